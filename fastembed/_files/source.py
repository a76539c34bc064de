"""From a path or standard input to bytes or text, whatever the compression and encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import sys
from pathlib import Path
from typing import Any

from .options import FileProblem

_UNPACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Source:
    """Can be opened many times. A pipe is read into memory for that."""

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
            (unpack for magic, unpack in _UNPACKERS.items() if start.startswith(magic)), None
        )

    @property
    def is_plain_file(self) -> bool:
        return self.path is not None and self._unpack is None

    def open(self) -> Any:
        if self.path is None:
            raw = io.BytesIO(self._content or b"")
            return raw if self._unpack is None else self._unpack(raw)
        return (self._unpack or open)(self.path, "rb")

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def text(self, encoding: str) -> io.TextIOWrapper:
        return io.TextIOWrapper(self.open(), encoding)

    def guess_encoding(self) -> str:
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
        raise FileProblem(
            "this file holds NUL bytes, so it is damaged text or an unknown format. "
            "Give CSV, .npy, .npz, Parquet, xlsx or idx."
        )
