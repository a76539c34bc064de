"""The sizes and thread counts that a suite runs over."""

import itertools
import os

import fastembed

# asv forks each benchmark from one process. Loading the lazy names here spares each the imports.
for _name in fastembed.__all__:
    getattr(fastembed, _name)

QUICK = bool(os.environ.get("FASTEMBED_BENCH_QUICK"))


def over(*rows):
    """The last two parameters of a suite: rows and threads."""
    return ([rows[0]], [2]) if QUICK else (list(rows), [1, 2])


def compile_for(suite):
    """For `setup_cache`, which has a process of its own: the compiler's memory then counts nowhere.

    asv runs each definition of `setup_cache` only once, so a suite cannot inherit one.
    """
    *others, threads = suite.params
    for arguments in itertools.product(*others):
        suite.setup(*arguments, max(threads))
