"""Open a path or standard input as bytes or text, whatever its compression and encoding."""

import bz2
import codecs
import contextlib
import copy
import gzip
import io
import itertools
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from .._runtime.memory import available_memory
from .._runtime.messages import option
from .._table import Table
from . import limits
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
_HEAD = 1 << 18  # So many bytes or characters tell the format.
_TELLING_BYTES = 1 << 20  # The ratio of a shorter part is blurred by what the unpacker reads ahead.


def _all_of(stream: Any) -> bytes:
    """Read a pipe or a device, which may never end."""
    content = io.BytesIO()
    while piece := stream.read(_PIECE):
        content.write(piece)
        limits.check_size(content.tell(), "has already reached")
    return content.getvalue()


class Source:
    """An input that can be opened repeatedly. A pipe is read into memory to allow that."""

    skipped: tuple[range, ...] = ()  # These lines read as blank, so the others keep their numbers.
    last_line: int | None = None

    def __init__(self, path: Any = None, content: bytes | None = None) -> None:
        self.path = None
        self._content = content
        self._unpack = None
        if content is None and str(path) == "-":
            self._content = _all_of(sys.stdin.buffer)
        elif content is None and not Path(path).is_file():
            with Path(path).open("rb") as stream:
                self._content = _all_of(stream)
        elif content is None:
            self.path = Path(path)
        start = self.head(8)
        self._unpack = next(
            (unpack for magic, unpack in _UNPACKERS.items() if re.match(magic, start)), None
        )
        self.size: float = self.path.stat().st_size if self.path else len(self._content or b"")
        if self._unpack is not None:
            self.size = self._unpacked_size()
            limits.check_size(self.size)

    def _unpacked_size(self) -> float:
        """Decompress a part, until its compression ratio shows whether the whole fits in memory."""
        unpacked = 0
        with as_damage("compressed"), self._raw() as raw, self._unpack(raw) as stream:  # type: ignore[misc]
            while (count := len(stream.read(_PIECE))) == _PIECE:
                unpacked += _PIECE
                estimate = unpacked * self.size / raw.tell()
                free = available_memory()
                if (estimate < free / 2 and raw.tell() > _TELLING_BYTES) or unpacked > free / 8:
                    return float(estimate)
        return unpacked + count

    def without(self, lines: range, last_line: int | None = None) -> "Source":
        """Return the source without these lines, which count from 1, and any after `last_line`."""
        part = copy.copy(self)
        part.skipped, part.last_line = (*self.skipped, lines), last_line or self.last_line
        return part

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
    def text(self, encoding: str, errors: str = "strict") -> Iterator[io.TextIOWrapper]:
        """Yield the whole text, with any skipped lines."""
        with self.open() as stream, io.TextIOWrapper(stream, encoding, errors) as text:
            yield text

    def _lines_of(self, stream: io.TextIOWrapper) -> Iterator[str]:
        longest = limits.LONGEST_LINE
        lines = itertools.islice(iter(partial(stream.readline, longest + 1), ""), self.last_line)
        last_skipped = max((each.stop for each in self.skipped), default=0)
        for number, line in enumerate(lines, 1):
            if len(line) > longest:
                raise limits.line_too_long(number)
            is_skipped = number < last_skipped and any(number in each for each in self.skipped)
            yield "\n" if is_skipped else line

    @contextlib.contextmanager
    def lines(self, encoding: str, errors: str = "strict") -> Iterator[Iterator[str]]:
        with self.text(encoding, errors) as stream:
            yield self._lines_of(stream)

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
            start = self.head(_HEAD).decode(encoding, "replace")
        except LookupError:
            raise ValueError(
                f"Unknown encoding {encoding!r}; try utf-8, cp1252 or utf-16."
            ) from None
        if self.skipped:
            with self.lines(encoding, "replace") as lines:
                return "".join(
                    line[:_HEAD] for line in itertools.islice(filter(str.strip, lines), 30)
                )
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
