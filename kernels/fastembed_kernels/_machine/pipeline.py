"""A compiler pipeline that spares the kernels the work that Numba's own would repeat or not need.

Numba optimises every function on its own and turns it into machine code, even one that is only
ever inlined. It also works out the type of `i + 1` afresh wherever that occurs. The kernels consist
of many small helpers, so those two habits take up a third of a first run's compilation.

This builds on classes that Numba does not promise to keep. So `jit` imports it only under the
releases that it was tested with. The others get Numba's own pipeline, which merely takes longer.
"""

import contextlib
import gc
from collections.abc import Iterator
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import compiler, ir, lowering, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import register_pass
from numba.core.registry import CPUDispatcher
from numba.core.targetconfig import ConfigStack
from numba.core.types.functions import BaseFunction

# These passes serve `with` blocks, closures, `literally` and the fusing of array expressions. No
# kernel may use the first three, and none has an array expression in a hot loop.
_UNUSED_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.NopythonRewrites,
)
# These expressions give views of arrays that exist. No kernel may index by an array, which copies.
_BORROWING = {
    *("getattr", "getitem", "static_getitem", "build_tuple", "exhaust_iter", "cast"),
    *("getiter", "iternext", "pair_first"),
}

_resolve_call = BaseFunction.get_call_type
_resolved_calls: dict[tuple[Any, ...], tuple[Any, Any]] = {}


def _resolve_call_once(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    """Return the signature of a call to an operator or an overloaded function, and remember it."""
    flags = ConfigStack.top_or_none()
    if keywords or flags is None:
        return _resolve_call(function, context, arguments, keywords)
    counts_references = flags.nrt and not all(isinstance(each, types.Number) for each in arguments)
    key = function, tuple(arguments), counts_references, flags.error_model, bool(flags.fastmath)
    if key not in _resolved_calls:
        signature = _resolve_call(function, context, arguments, keywords)
        _resolved_calls[key] = signature, function.get_impl_key(signature)
    signature, implementation = _resolved_calls[key]
    function._impl_keys[signature.args] = implementation
    return signature


@contextlib.contextmanager
def _resolving_calls_once() -> Iterator[None]:
    """Apply to one compilation only. Numba's lock keeps the host's own functions out of it."""
    before = BaseFunction.get_call_type
    BaseFunction.get_call_type = _resolve_call_once  # type: ignore[method-assign,assignment]
    try:
        yield
    finally:
        BaseFunction.get_call_type = before  # type: ignore[method-assign]


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and each full collection visits all of them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _HelperLibrary(JITCodeLibrary):
    """LLVM code that is only tidied. Each worker that links to it optimises its own copy."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes = llvm.create_new_module_pass_manager()
        passes.add_always_inliner_pass()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.add_refprune_pass()  # Reference counts would keep loops from being vectorised.
        passes.add_global_dead_code_eliminate_pass()
        passes.run(self._final_module, self._codegen._pass_builder(opt=1))

    def _finalize_final_module(self) -> None:
        """Generate no machine code."""
        self._finalized = True


class _WorkerLibrary(JITCodeLibrary):
    """Machine code that has been through LLVM's optimiser once, where Numba's goes thrice."""

    _optimize_functions = _HelperLibrary._optimize_functions

    def _optimize_final_module(self) -> None:
        _HelperLibrary._optimize_final_module(self)
        for function in self._final_module.functions:
            # The code that unpacks Python's arguments is long, and runs once for each call.
            if function.name.startswith("_ZN7cpython") and not function.is_declaration:
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Lower(lowering.Lower):
    """Numba's translation into LLVM's language, with fewer instructions for LLVM to remove."""

    def _address(self, array: ir.Var, index: ir.Var) -> Any:
        """Return the address of a number in a C-contiguous array, or None for any other item.

        Numba's general code for this copies the array's whole descriptor to the stack each time.
        """
        context, builder = self.context, self.builder
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        kinds = list(index_kind) if isinstance(index_kind, types.BaseTuple) else [index_kind]
        is_plain = isinstance(kind, types.Array) and kind.layout == "C" and kind.aligned
        if context.enable_boundscheck or not is_plain or not isinstance(kind.dtype, types.Number):
            return None
        if len(kinds) != kind.ndim or not all(isinstance(each, types.Integer) for each in kinds):
            return None
        field = context.data_model_manager[kind].get_field_position
        descriptor, parts = self.loadvar(array.name), self.loadvar(index.name)
        offset = context.get_constant(types.intp, 0)
        for axis, each in enumerate(kinds):
            part = parts if each is index_kind else builder.extract_value(parts, axis)
            part = context.cast(builder, part, each, types.intp)
            extent = builder.extract_value(descriptor, [field("shape"), axis])
            if each.signed:
                is_negative = builder.icmp_signed("<", part, part.type(0))
                part = builder.select(is_negative, builder.add(part, extent), part)
            offset = builder.add(builder.mul(offset, extent), part) if axis else part
        return builder.gep(builder.extract_value(descriptor, field("data")), [offset])

    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_getitem(result, expression, array, index, call)
        return self.context.cast(self.builder, self.builder.load(address), call.return_type, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> None:
        if (address := self._address(array, index)) is None:
            return super().lower_setitem(array, index, value, call)
        number = self._cast_var(value, call.args[2])
        dtype = call.args[0].dtype
        self.builder.store(self.context.cast(self.builder, number, call.args[2], dtype), address)
        return None

    def delvar(self, name: str) -> None:
        if self.context.enable_nrt:
            super().delvar(name)


@register_pass(mutates_CFG=False, analysis_only=False)
class _HelperLowering(typed_passes.NativeLowering):
    _name = "fastembed_helper_lowering"
    lowering_class = _Lower

    def run_pass(self, state: Any) -> bool:
        state.library = _HelperLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        state.flags.no_compile = True
        super().run_pass(state)
        # Numba finds a function's code by its entry point, which must be some built-in function.
        entry_point = object().__sizeof__
        state.targetctx.insert_user_function(entry_point, state.cr.fndesc, [state.library])
        state.cr = state.cr._replace(cfunc=entry_point)
        return True


def _only_borrows(state: Any) -> bool:
    """Tell whether all of a function's arrays are parts of its arguments, and none is returned."""

    def holds_memory(kind: Any) -> bool:
        return bool(state.targetctx.data_model_manager[kind].contains_nrt_meminfo())

    return not holds_memory(state.return_type) and not any(
        isinstance(line.value, ir.Expr)
        and line.value.op not in _BORROWING
        and holds_memory(state.typemap[line.target.name])
        for block in state.func_ir.blocks.values()
        for line in block.find_insts(ir.Assign)
    )


@register_pass(mutates_CFG=False, analysis_only=False)
class _WorkerLowering(typed_passes.NativeLowering):
    _name = "fastembed_worker_lowering"
    lowering_class = _Lower

    def run_pass(self, state: Any) -> bool:
        if _only_borrows(state):  # Counting references would be a fifth of its code.
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
        state.library = _WorkerLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().run_pass(state)


class WorkerCompiler(compiler.Compiler):
    lowering_pass: type = _WorkerLowering

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (self.lowering_pass if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
            if step not in _UNUSED_PASSES
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        with _resolving_calls_once(), _without_garbage_collection():
            return super().compile_extra(function)


class HelperCompiler(WorkerCompiler):
    lowering_pass = _HelperLowering


def _without_literals(kind: Any) -> Any:
    if isinstance(kind, types.Tuple | types.UniTuple):
        return types.BaseTuple.from_types([_without_literals(each) for each in kind])
    return types.unliteral(kind)


class HelperDispatcher(CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Compile once for all values of a constant argument, which LLVM folds after inlining."""
        return super().get_call_template(tuple(map(_without_literals, arguments)), keywords)
