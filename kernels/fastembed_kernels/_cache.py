"""The disk cache of compiled kernels.

Numba's own store has three faults that this one avoids: it misses edits to helpers in other
files, two processes can give two signatures one file name, and a truncated file raises for ever.
Here every signature has its own checksummed file, named after all the source it can depend on.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@functools.cache
def source_digest(path: Path) -> str:
    """A hash of a module and, recursively, of the sibling modules that it imports."""
    source = path.read_text(encoding="utf-8")
    siblings = re.findall(r"^from \.(\w+) import", source, flags=re.MULTILINE)
    return _short_hash(source + "".join(source_digest(path.with_name(f"{s}.py")) for s in siblings))


class _Store:
    def __init__(self, folder: Path, name: str, digest: str) -> None:
        self.folder, self.name, self.digest = folder, name, digest

    def _path(self, key: Any) -> Path:
        signature, processor = key[:2]
        build = (signature, processor, numba.__version__, numba.config.BOUNDSCHECK)
        return self.folder / f"{self.name}.{self.digest}.{_short_hash(repr(build))}.nbc"

    def load(self, key: Any) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return pickle.loads(payload) if hashlib.sha256(payload).digest() == checksum else None

    def save(self, key: Any, compiled: Any) -> None:
        payload = serialize.dumps(compiled)
        draft = self.folder / f"{self.name}.{self.digest}.{uuid.uuid4().hex}.tmp"
        with contextlib.suppress(OSError):
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            os.replace(draft, self._path(key))
        self.flush(keep=self.digest)

    def flush(self, keep: str | None = None) -> None:
        for path in self.folder.glob(f"{self.name}.*"):
            if keep is None or keep not in path.name:
                with contextlib.suppress(OSError):
                    path.unlink()


class KernelCache(caching.FunctionCache):
    """Raises RuntimeError, as Numba's does, where no folder is writable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source = Path(function.__code__.co_filename)
        name = re.sub(r"-\d+", "", self._impl.filename_base)  # without the line number
        self._cache_file = _Store(Path(self.cache_path), name, source_digest(source))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full or newly read-only disk only costs time
            super().save_overload(signature, compiled)
