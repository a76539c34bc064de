"""Find a table that stands between two marker lines, such as BEGIN DATA and END DATA."""

import re

from ..problems import FileProblem, quoted
from ..source import Source

# A marker is alone on its line, but a spreadsheet may have quoted and padded it.
_ALONE = re.compile(r'"?([^\t,;"]{3,80}?)"?[ \t,;]*\n?')
_BEGIN = re.compile(r"(?<![a-z])(?:begin|start)(?![a-z])")
_END = re.compile(r"(?<![a-z])(?:end|stop)(?![a-z])")
_SECTION = re.compile(r"\[[a-z][\w ]*\]")  # Instruments write [Data], up to the next section.
_SURELY_A_MARKER = re.compile(r"[!<>*=-].*begin")
# The first marker must come within so many lines and characters.
_MOST_LINES = 5000
_MOST_CHARACTERS = 1 << 25


def _words(marker: str) -> str:
    """Return what a marker shares with its counterpart. Their ornaments often differ in length."""
    return " ".join(re.findall(r"\w+", _END.sub(" ", _BEGIN.sub(" ", marker))))


def _tables(source: Source, encoding: str) -> list[range]:
    """Return the lines between each pair of markers."""
    tables: list[range] = []
    opened = dict[str, tuple[int, str]]()
    section = size = number = 0
    with source.lines(encoding) as lines:
        for number, line in enumerate(lines, 1):
            size += len(line)
            if not (tables or opened or section) and (
                number > _MOST_LINES or size > _MOST_CHARACTERS
            ):
                break
            if not (alone := _ALONE.fullmatch(line)):
                continue
            marker = alone[1].strip().lower()
            if _SECTION.fullmatch(marker):
                tables += [range(section + 1, number)] if section else []
                section = number if marker == "[data]" else 0
            elif _BEGIN.search(marker):
                opened[_words(marker)] = number, marker
            elif _END.search(marker) and _words(marker) in opened:
                tables.append(range(opened.pop(_words(marker))[0] + 1, number))
    for first, marker in opened.values():
        if _SURELY_A_MARKER.match(marker):
            raise FileProblem(
                f"line {first} ({quoted(marker)}) begins a table that never ends, so the file is "
                "cut short. Copy it again, or delete that line."
            )
    return tables + [range(section + 1, number + 1)] * bool(section)


def between_markers(source: Source, encoding: str) -> tuple[Source, list[str]]:
    """Return the longest table between markers, or else the whole source, and any note."""
    if not (tables := list(filter(None, _tables(source, encoding)))):
        return source, []
    lines = max(tables, key=len)
    note = f"read only lines {lines[0]:,} to {lines[-1]:,}, which stand between two markers"
    if len(tables) > 1:
        note += f", as the longest of {len(tables):,} such tables"
    return source.without(range(1, lines[0]), lines[-1]), [note]
