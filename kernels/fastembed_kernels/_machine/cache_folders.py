"""Where compiled code is kept, and the hashes that tell whether it is still valid."""

import functools
import hashlib
import os
import re
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import llvmlite
import numba

PYTHON = sys.implementation.cache_tag + getattr(sys, "abiflags", "")
COMPILER = numba.__version__, llvmlite.__version__
# Parsing the files in full would slow every first call.
_RELATIVE_IMPORT = re.compile(r"^ *from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _source_file(module: Path) -> Path | None:
    files = (module.with_suffix(".py"), module / "__init__.py")
    return next(filter(Path.is_file, files), None)


@functools.cache
def _source_and_imports(path: Path) -> tuple[str, set[Path]]:
    """Return a file's text, and the files that its relative imports name."""
    source = path.read_text(encoding="utf-8")
    modules = []
    for dots, dotted_name, names in _RELATIVE_IMPORT.findall(source):
        module = path.parents[len(dots) - 1].joinpath(*dotted_name.split("."))
        modules.append(module)
        if module.is_dir():  # A name that is imported from a package may be one of its modules.
            modules += [module / name for name in re.findall(r"\w+", names)]
    return source, set(filter(None, map(_source_file, modules)))


@functools.cache
def source_digest(path: Path) -> str:
    """Return a hash of a module and of all that it imports from its package, directly or not."""
    sources: dict[Path, str] = {}
    pending = {path}
    while pending:
        file = pending.pop()
        sources[file], imported = _source_and_imports(file)
        pending |= imported - sources.keys()
    return short_hash("".join(sorted(sources.values())))


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


class _Folders(NamedTuple):
    readable: list[Path]
    writable: Path | None


@functools.cache
def folders(package: Path) -> _Folders:
    """Return Numba's three cache folders. It writes to the first that it can, and reads any."""
    from numba.misc.appdirs import AppDirs

    name = f"{package.name}_{short_hash(str(package))}"
    places = [
        package / "__pycache__",
        Path(AppDirs("numba", appauthor=False).user_cache_dir, name),
    ]
    if numba.config.CACHE_DIR:
        places.insert(0, Path(numba.config.CACHE_DIR, name))
    writable = next(filter(_is_writable, places), None)
    readable = [
        place
        for place in places
        if place == writable or (os.path.isdir(place) and not _is_writable(place))
    ]
    return _Folders(readable, writable)
