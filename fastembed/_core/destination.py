"""Writing that never leaves half a file, and never spoils the file that was there."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any


def _is_stream(path: Path) -> bool:
    """A device or pipe, which must be written to and not replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def draft_beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.part")


def check_destination(path: Any) -> None:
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
    """The system's errors in writing, such as a full disk, name no file or only the draft."""
    try:
        yield
    except OSError as error:
        if error.errno is not None:
            error.filename = str(name)
        raise


@contextlib.contextmanager
def writing(path: Any) -> Iterator[Any]:
    """A binary stream whose content takes the place of `path` only once it is complete."""
    check_destination(path)
    if _is_stream(Path(path)):
        with naming_destination(path), open(path, "wb") as stream:
            yield stream
        return
    target = Path(path).resolve()
    draft = draft_beside(target)
    try:
        with naming_destination(path), open(draft, "wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
