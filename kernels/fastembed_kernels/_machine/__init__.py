"""What every kernel runs on: compiler options, the cache, the pool, vectors and arrays."""

from .arrays import COINCIDENT, binary_unit, ceil_div, float_type, in_runs
from .cgroups import control_groups
from .checks import finite_matrix, index_array
from .jit import Specialisation, specialisations
from .pool import (
    Block,
    Job,
    helpers_within,
    on_threads,
    row_blocks,
    run_blocks,
    run_jobs,
    thread_count,
)
from .portable import PROCESSOR_CLASSES, ProcessorClass, writable_cache
from .processor import PORTABLE

__all__ = [
    "COINCIDENT",
    "PORTABLE",
    "PROCESSOR_CLASSES",
    "Block",
    "Job",
    "ProcessorClass",
    "Specialisation",
    "binary_unit",
    "ceil_div",
    "control_groups",
    "finite_matrix",
    "float_type",
    "helpers_within",
    "in_runs",
    "index_array",
    "on_threads",
    "row_blocks",
    "run_blocks",
    "run_jobs",
    "specialisations",
    "thread_count",
    "writable_cache",
]
