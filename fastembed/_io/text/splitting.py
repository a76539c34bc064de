"""Split text into rows of cells, handling quotation marks and choosing a delimiter.

The csv module assumes that a quotation mark at the start of a cell opens a quoted cell. In files of
words and titles it is often a literal character, and the module would swallow the next rows.
"""

import itertools
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..._parsing.cells import FLAGS, is_missing, is_number
from ..._parsing.units import is_amount
from .. import limits
from ..problems import FileProblem
from ..source import Source
from ..vectors import IN_TEXT

WHITESPACE = " "
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "comma": ",", "semicolon": ";"}
_SAMPLE_ROWS = 20
_SAMPLE_CHARACTERS = 30_000
_MOST_SAMPLE_LINES = 20_000
_TELLING_CHARACTERS = 4000  # So much of a line shows its delimiter.
_LONG_LINE = 100_000  # characters
# Inside a quoted cell, a quotation mark is doubled or, in R's write.table, follows a backslash.
_DOUBLED = r'"((?:[^"]++|"")*+)'
_ESCAPED = r'"((?:[^"\\]++|\\"|\\)*+)'
_STILL_OPEN = re.compile(rf"{_DOUBLED}\Z|{_ESCAPED}\Z")
_SPANS_LINES = re.compile(r'(?<![^\n,;\t|])"(?:[^"\n]++|"")*+\n(?:[^"]++|"")*+"(?![^\n,;\t|])')


class Line(NamedTuple):
    number: int  # This is the line on which the row starts, counted from 1.
    cells: list[str]


class _Splitter:
    def __init__(self, lines: Iterable[str], delimiter: str) -> None:
        self._lines = iter(lines)
        self._ahead = deque[str]()
        self._delimiter = delimiter
        mark = re.escape(delimiter)
        self._padding = re.compile("[ \t]*" if delimiter == WHITESPACE else " *")
        self._end = re.compile(r"[ \t]+|\Z" if delimiter == WHITESPACE else rf"{mark}|\Z")
        closing = r'"(?=[ \t]|\Z)' if delimiter == WHITESPACE else rf'" *(?={mark}|\Z)'
        self._quotings = (
            (re.compile(_DOUBLED + closing), '""'),
            (re.compile(_ESCAPED + closing), '\\"'),
        )

    def _peek(self, count: int) -> str | None:
        """Return the line `count` lines after the next one, without consuming it."""
        while len(self._ahead) <= count:
            if (line := next(self._lines, None)) is None:
                return None
            self._ahead.append(line.rstrip("\n"))
        return self._ahead[count]

    def _plain(self, text: str) -> list[str]:
        if self._delimiter == WHITESPACE:
            return [cell for cell in text.replace("\t", " ").split(" ") if cell]
        return text.split(self._delimiter)

    def _quoted(self, text: str, at: int) -> tuple[str, int] | None:
        """Return the well-formed quoted cell that starts at `at` and its end, or None."""
        for pattern, inner_mark in self._quotings:
            if found := pattern.match(text, at):
                return found[1].replace(inner_mark, '"'), found.end()
        return None

    def _is_followed_by_a_row(self, line: str) -> bool:
        """Tell whether the next line has as many cells as this one, with numbers in the same
        columns.
        """
        own = self._plain(line)
        other = self._plain(self._peek(0) or self._peek(1) or "")
        matches = [is_number(b) or is_missing(b) for a, b in zip(own[:50], other) if is_number(a)]
        return len(own) == len(other) and 2 * sum(matches) > len(matches)

    def _continued(self, text: str, at: int) -> str:
        """Append further lines to the text if a quoted cell that spans them opens at `at`."""
        if not _STILL_OPEN.match(text, at):
            return text
        if not text.startswith('"[', at) and self._is_followed_by_a_row(text):
            return text
        count = 0
        while (line := self._peek(count)) is not None:
            count += 1
            if '"' in line and not _STILL_OPEN.match('"' + line):
                break
            if '"' in line and self._quoted('"' + line, 0):
                break
        longer = "\n".join([text, *itertools.islice(self._ahead, count)])
        if self._quoted(longer, at) is None:
            return text
        for _ in range(count):
            self._ahead.popleft()
        self._count += count
        return longer

    def _cells(self, text: str) -> list[str]:
        cells: list[str] = []
        at = 0
        while text.find('"', at) >= 0:
            at = self._padding.match(text, at).end()  # type: ignore[union-attr]
            quoted = None
            if text.startswith('"', at) and (quoted := self._quoted(text, at)) is None:
                text = self._continued(text, at)
                quoted = self._quoted(text, at)
            end = self._end.search(text, quoted[1] if quoted else at)
            assert end is not None  # The pattern also matches the end of the text.
            cells.append(quoted[0] if quoted else text[at : end.start()])
            if not end[0]:
                return cells
            at = end.end()
        return cells + self._plain(text[at:])

    def __iter__(self) -> Iterator[Line]:
        self._count = 0
        while (
            text := self._ahead.popleft() if self._ahead else next(self._lines, None)
        ) is not None:
            self._count += 1
            start, text = self._count, text.rstrip("\n")
            cells = list(map(str.strip, self._cells(text) if '"' in text else self._plain(text)))
            if any(cells) and cells != ["\x1a"]:  # \x1a is the end-of-file mark of DOS.
                yield Line(start, cells)


def split(lines: Iterable[str], delimiter: str) -> Iterator[Line]:
    """Yield the rows that are not blank, with their cells stripped."""
    return iter(_Splitter(lines, delimiter))


def filled(row: Line) -> int:
    """Return the number of cells, not counting empty ones at the end."""
    return next((count for count in range(len(row.cells), 0, -1) if row.cells[count - 1]), 0)


def usual_width(rows: list[Line]) -> int:
    """Return the most common number of cells. A tie goes to the width that occurs last."""
    return Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]


def _sample_lines(stream: Iterable[str]) -> list[str]:
    """Return the first few hundred lines, or fewer long ones, without cutting a quoted cell."""
    lines: list[str] = []
    size = rows = marks = count = 0
    for line in stream:
        lines.append(line)
        if line == "\n":
            continue
        size += len(line)
        count += 1
        marks += line.count('"')
        rows += marks % 2 == 0
        enough = rows >= _SAMPLE_ROWS and size > _SAMPLE_CHARACTERS and marks % 2 == 0
        if enough or count >= _MOST_SAMPLE_LINES:
            break
    if not any(line.strip() for line in lines):
        raise FileProblem("the file is empty, or nothing follows the lines that are skipped.")
    return lines


def _numeric_share(rows: list[Line]) -> float:
    cells = [cell for row in rows for cell in row.cells[:50] if cell]
    return sum(is_amount(cell) or cell.lower() in FLAGS for cell in cells) / max(len(cells), 1)


def _choose_delimiter(lines: list[str], given: str | None) -> str:
    if given is not None:
        if len(given := _NAMED_DELIMITERS.get(given, given)) != 1:
            raise ValueError(
                f"The delimiter must be one character, 'tab' or 'space'; got {given!r}."
            )
        return given
    if hint := re.fullmatch(r'"?sep=(.)"?\n?', lines[0]):  # Excel writes this line.
        return hint[1]
    # Commas and spaces inside vectors and quoted text say nothing about the delimiter.
    text, vectors = "".join(lines), 0
    if "[" in text or "{" in text:
        text, vectors = IN_TEXT.subn("0", text)
    if any(line.count('"') % 2 for line in lines):
        text = _SPANS_LINES.sub("text", text)
    return _likeliest_delimiter(text.split("\n"), vectors > 1)


def sampled(source: Source, encoding: str, given: str | None) -> tuple[list[str], str]:
    """Return the first lines and their delimiter. Refuse long lines that can be no table."""
    with source.lines(encoding) as stream:
        lines = _sample_lines(stream)
    start = [line[:_LONG_LINE] for line in lines if line != "\n"]
    # Text without line ends, such as minified code, is judged by its start alone.
    if len(start) == 1 and len(start[0]) == _LONG_LINE and given is None:
        rows = list(split(start, _choose_delimiter(start, None)))
        if not rows or (3 * _numeric_share(rows) < 1 and not re.search(r"\[-?\d", start[0])):
            raise FileProblem(
                "the file is one long line, which does not start with numbers. Give a table with "
                "a row on each line."
            )
    for line in lines:
        if len(line) > limits.MOST_COLUMNS and '"[' not in line:
            delimiter = _choose_delimiter([line[:_LONG_LINE]], given)
            limits.check_columns(
                len(line.split(None, limits.MOST_COLUMNS))
                if delimiter == WHITESPACE
                else line.count(delimiter) + 1
            )
    return lines, _choose_delimiter(lines, given)


def _likeliest_delimiter(lines: list[str], has_vectors: bool) -> str:
    """Among delimiters that split most rows, choose by the share of cells that become numbers."""
    lines = [line for line in lines if line.strip() and not line.startswith("#")]
    body = [line[:_TELLING_CHARACTERS] for line in lines[-60:]]
    shares = {}
    fit_the_first_line = set()
    for delimiter in ("\t", ";", "|", ",", WHITESPACE):
        rows = list(split(body, delimiter))
        if 2 * sum(len(row.cells) > 1 for row in rows) >= len(rows) > 0:
            shares[delimiter] = _numeric_share(rows)
            ends = list(split([lines[0], lines[-1]], delimiter))
            if len(ends) == 2 and len(ends[0].cells) == len(ends[1].cells):
                fit_the_first_line.add(delimiter)
    best = max(shares.values(), default=0)
    tabs_and_spaces = "\t" in shares and any(re.search(r"\d\.\d+ +\d+\.\d", line) for line in body)
    # A rarer delimiter is probably deliberate, unless it leaves most numbers unsplit.
    for delimiter, share in shares.items():
        mixed_tabs = delimiter == "\t" and tabs_and_spaces
        decimal_commas = delimiter == "," and share < shares.get(WHITESPACE, 0)
        if delimiter in fit_the_first_line and WHITESPACE not in fit_the_first_line:
            decimal_commas = decimal_commas and any(map(is_number, lines[0].split()))
        if share > 0 and (
            has_vectors or (share >= best / 3 and not (mixed_tabs or decimal_commas))
        ):
            return delimiter
    return max(shares, key=shares.__getitem__) if best else next(iter(shares), ",")
