"""The disk cache of compiled kernels.

Numba's own store has four faults that this one avoids: it misses edits to helpers in other
files, two processes can give two signatures one file name, a truncated file raises for ever, and
a folder that cannot be written is not read either.
Here every signature has its own checksummed file, named after all the source it can depend on.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numba

_CHECKSUM_BYTES = hashlib.sha256().digest_size
# Parsing the files in full would slow every first call.
_RELATIVE_IMPORT = re.compile(r"^ *from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def _short_hash(text: str) -> str:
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
    return _short_hash("".join(sorted(sources.values())))


def _read_checked(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return payload if hashlib.sha256(payload).digest() == checksum else None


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
def _folders(package: Path) -> _Folders:
    """Return Numba's three cache folders. It writes to the first that it can, and reads any."""
    from numba.misc.appdirs import AppDirs

    name = f"{package.name}_{_short_hash(str(package))}"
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


class KernelCache:
    """A replacement for a dispatcher's `_cache`.

    Numba's way to store compiled code is private, and a disk can be full. So any failure here is
    ignored: it costs only the time to compile.
    """

    cache_path = None  # A dispatcher's statistics ask for this.

    def __init__(self, function: Callable[..., object]) -> None:
        self.source = Path(function.__code__.co_filename)
        python = sys.implementation.cache_tag + getattr(sys, "abiflags", "")
        self.name = f"{self.source.stem}.{function.__name__}.{python}"

    def _file_name(self, signature: Any, codegen: Any) -> str:
        build = (signature, codegen.magic_tuple(), numba.__version__, numba.config.BOUNDSCHECK)
        return f"{self.name}.{source_digest(self.source)}.{_short_hash(repr(build))}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            from numba.core.compiler import CompileResult

            context.refresh()
            name = self._file_name(signature, context.codegen())
            for folder in _folders(self.source.parent).readable:
                if payload := _read_checked(folder / name):
                    return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            from numba.core.serialize import dumps

            folder = _folders(self.source.parent).writable
            if folder is None or compiled.library.has_dynamic_globals:
                return
            payload = dumps(compiled._reduce())
            path = folder / self._file_name(signature, compiled.codegen)
            draft = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            os.replace(draft, path)
            self.flush(keep=source_digest(self.source))

    def flush(self, keep: str | None = None) -> None:
        folder = _folders(self.source.parent).writable
        for path in folder.glob(f"{self.name}.*") if folder else ():
            if keep is None or keep not in path.name:
                with contextlib.suppress(OSError):
                    path.unlink()
