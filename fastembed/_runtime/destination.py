"""Writing that never leaves half a file, and never spoils the file that was there."""

import contextlib
import io
import os
import select
import shutil
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._types import FilePath


def _is_stream(path: Path) -> bool:
    """Tell whether the path is a device or pipe, which must be written to and not replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def draft_beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.part")


def check_destination(path: FilePath) -> None:
    """Fail now, if writing would fail after the work."""
    if _is_stream(Path(path)):
        return
    target = Path(path).resolve()
    if target.is_dir() or str(path).endswith(("/", os.sep)):
        raise ValueError(f"{path} is a folder; name a file in it.")
    if not target.parent.is_dir():
        raise ValueError(f"Cannot write {path}: the folder {Path(path).parent} does not exist.")
    if target.exists() and not os.access(target, os.W_OK):
        raise ValueError(f"Cannot write {path}: it is read-only. Choose another name.")
    try:
        (draft := draft_beside(target)).touch()
        draft.unlink()
    except OSError as error:
        raise ValueError(f"Cannot write {path}: {error.strerror}. Choose another folder.") from None


@contextlib.contextmanager
def naming_destination(name: Any) -> Iterator[None]:
    """Name the destination in a system error, such as a full disk, which names no file or the
    draft.
    """
    try:
        yield
    except OSError as error:
        if error.errno is not None:
            error.filename = str(name)
        raise


class _CompleteWrites(io.RawIOBase):
    """A stream that writes every byte that it is given, or raises the system's error.

    An unbuffered stream may take only some of the bytes, and says so only by its return value.
    This wrapper also has no name or file descriptor. Given those, NumPy and Arrow write to the file
    in their own ways, which fail on a pipe and lose the cause of an error.
    """

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def writable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._stream.seekable()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._stream.seek(offset, whence)

    def write(self, content: Any) -> int:
        left = whole = memoryview(content).cast("B")
        while left:
            written = self._stream.write(left)
            if written is None:  # A non-blocking pipe is full.
                select.select([], [self._stream], [])
            left = left[written:]
        return len(whole)


@contextlib.contextmanager
def standard_output() -> Iterator[Any]:
    """Yield standard output as a binary stream on which no write is cut short silently."""
    with naming_destination("standard output"):
        sys.stdout.flush()
        # Bytes left in Python's buffer after an error would raise it again as the process exits.
        yield _CompleteWrites(getattr(sys.stdout.buffer, "raw", sys.stdout.buffer))
        sys.stdout.buffer.flush()


def print_lines(*lines: str) -> None:
    """Print to standard output, and raise an error if not all of the text could be written."""
    if not hasattr(sys.stdout, "buffer"):  # A host has redirected it to a text stream.
        return print(*lines, sep="\n")
    text = "".join(line + os.linesep for line in lines)
    with standard_output() as stream:
        stream.write(text.encode(sys.stdout.encoding, "replace"))


@contextlib.contextmanager
def writing(path: FilePath) -> Iterator[Any]:
    """Yield a binary stream whose content replaces `path` only once it is complete."""
    check_destination(path)
    if _is_stream(Path(path)):
        with naming_destination(path), open(path, "wb") as stream:
            yield _CompleteWrites(stream)
        return
    target = Path(path).resolve()
    draft = draft_beside(target)
    try:
        with naming_destination(path), open(draft, "wb") as stream:
            yield _CompleteWrites(stream)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
