"""Open a path or standard input as bytes or text, whatever its compression and encoding."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from .._runtime.memory import available_memory
from .._runtime.messages import option
from .._table import Table
from .options import Options
from .problems import FileProblem, as_damage

_UNPACKERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY|\x17rE)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PIECE = 1 << 24  # bytes
_ALWAYS_FITS = 1 << 27


def check_unpacked_size(size: float) -> None:
    if size > _ALWAYS_FITS and size > (free := available_memory()):
        raise FileProblem(
            f"it unpacks to about {size / 1e9:.1f} GB, and {free / 1e9:.1f} GB of memory is "
            "available. Unpack it and take a part, or save it as .npy, which is not loaded whole."
        )


class Source:
    """An input that can be opened repeatedly. A pipe is read into memory to allow that."""

    def __init__(self, path: Any = None, content: bytes | None = None) -> None:
        self.path = None
        self._content = content
        self._unpack = None
        if content is None and str(path) == "-":
            self._content = sys.stdin.buffer.read()
        elif content is None and not Path(path).is_file():
            self._content = Path(path).read_bytes()
        elif content is None:
            self.path = Path(path)
        start = self.head(8)
        self._unpack = next(
            (unpack for magic, unpack in _UNPACKERS.items() if re.match(magic, start)), None
        )
        if self._unpack is not None:
            self._check_size()

    def _check_size(self) -> None:
        """Decompress a part, until its compression ratio shows whether the whole fits in memory."""
        packed = self.path.stat().st_size if self.path else len(self._content or b"")
        unpacked = 0
        with as_damage("compressed"), self._raw() as raw, self._unpack(raw) as stream:  # type: ignore[misc]
            while len(stream.read(_PIECE)) == _PIECE:
                unpacked += _PIECE
                estimate = unpacked * packed / raw.tell()
                free = available_memory()
                if estimate < free / 2 or unpacked > free / 8:
                    check_unpacked_size(estimate)
                    return

    @property
    def is_plain_file(self) -> bool:
        return self.path is not None and self._unpack is None

    def _raw(self) -> Any:
        return io.BytesIO(self._content or b"") if self.path is None else self.path.open("rb")

    @contextlib.contextmanager
    def open(self) -> Iterator[Any]:
        with self._raw() as raw:
            if self._unpack is None:
                yield raw
                return
            try:
                with self._unpack(raw) as stream:
                    yield stream
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                with as_damage("compressed"):
                    raise

    def head(self, size: int) -> bytes:
        """Return the first `size` bytes, or all of them if `size` is -1."""
        with self.open() as stream:
            return stream.read(size)

    @contextlib.contextmanager
    def text(self, encoding: str) -> Iterator[io.TextIOWrapper]:
        with self.open() as stream, io.TextIOWrapper(stream, encoding) as text:
            yield text

    def guess_encoding(self) -> str | None:
        """Return the likeliest encoding, or None for a binary file."""
        start = self.head(4096)
        for mark, encoding in _MARKS.items():
            if start.startswith(mark):
                return encoding
        if b"\0" not in start:
            return "utf-8"
        for zeros, others, encoding in (
            (start[1::2], start[::2], "utf-16-le"),
            (start[::2], start[1::2], "utf-16-be"),
        ):
            if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 20:
                return encoding
        return None

    def first_lines(self, encoding: str | None) -> str:
        """Return enough text to detect the format, with Unix line ends, or "" for a binary file."""
        if (encoding := encoding or self.guess_encoding()) is None:
            return ""
        try:
            start = self.head(1 << 18).decode(encoding, "replace")
        except LookupError:
            raise ValueError(
                f"Unknown encoding {encoding!r}; try utf-8, cp1252 or utf-16."
            ) from None
        return start.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")


def decoded(
    parse: Callable[[Source, str, Options], Table], source: Source, options: Options
) -> Table:
    """Parse text in the given encoding, or in that of its byte order mark, or the likeliest."""
    encoding = options.encoding or source.guess_encoding()
    if encoding is None:
        raise FileProblem(
            "this file holds NUL bytes, so it is damaged text or an unknown format. "
            "Give CSV, JSON Lines, .npy, Parquet or xlsx."
        )
    try:
        return parse(source, encoding, options)
    except UnicodeError:
        if options.encoding or encoding != "utf-8":
            raise FileProblem(
                f"the text is not valid {encoding}. Name its encoding with {option('encoding')}."
            ) from None
    # All code pages agree on digits, so a wrong guess can garble labels but never the map.
    try:
        encoding = "cp1252"
        table = parse(source, "cp1252", options)
    except UnicodeError:
        encoding = "latin-1"
        table = parse(source, "latin-1", options)
    table.notes.append(
        f"not UTF-8, so read as {encoding}; if labels look wrong, give {option('encoding')}"
    )
    return table
