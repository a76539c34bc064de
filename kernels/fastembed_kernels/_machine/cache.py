"""The disk cache of compiled kernels.

Numba's own store has four faults that this one avoids: it misses edits to helpers in other
files, two processes can give two signatures one file name, a truncated file raises for ever, and
a folder that cannot be written is not read either.
Here every signature has its own checksummed file, named after all the source it can depend on.
"""

import contextlib
import hashlib
import os
import pickle
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from .cache_folders import COMPILER, PYTHON, folders, short_hash, source_digest
from .processor import PORTABLE

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _read_checked(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return payload if hashlib.sha256(payload).digest() == checksum else None


def _targets(codegen: Any) -> list[tuple[Any, ...]]:
    """Describe the code that this process compiles, and then any other code that it may load.

    Beside portable kernels, it compiles for its own processor but with their length of vector.
    """
    own = codegen.magic_tuple()  # the platform, the processor's name and its features
    if PORTABLE is None:
        return [own]
    return [(*own, PORTABLE.name), (own[0], PORTABLE.name, PORTABLE.feature_list)]


class KernelCache:
    """A replacement for a dispatcher's `_cache`.

    Numba's way to store compiled code is private, and a disk can be full. So any failure here is
    ignored: it costs only the time to compile.
    """

    cache_path = None  # A dispatcher's statistics ask for this.

    def __init__(self, function: Callable[..., object]) -> None:
        self.source = Path(function.__code__.co_filename)
        self.name = f"{self.source.stem}.{function.__name__}.{PYTHON}"

    def _file_name(self, signature: Any, target: tuple[Any, ...]) -> str:
        build = (signature, target, COMPILER, numba.config.BOUNDSCHECK)
        return f"{self.name}.{source_digest(self.source)}.{short_hash(repr(build))}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            from numba.core.compiler import CompileResult

            context.refresh()
            for target in _targets(context.codegen()):
                name = self._file_name(signature, target)
                for folder in folders(self.source.parent).readable:
                    if payload := _read_checked(folder / name):
                        return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            from numba.core.serialize import dumps

            folder = folders(self.source.parent).writable
            if folder is None or compiled.library.has_dynamic_globals:
                return
            payload = dumps(compiled._reduce())
            path = folder / self._file_name(signature, _targets(compiled.codegen)[0])
            draft = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            os.replace(draft, path)
            self.flush(keep=source_digest(self.source))

    def flush(self, keep: str | None = None) -> None:
        folder = folders(self.source.parent).writable
        for path in folder.glob(f"{self.name}.*") if folder else ():
            if keep is None or keep not in path.name:
                with contextlib.suppress(OSError):
                    path.unlink()
