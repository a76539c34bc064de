"""Prepare users' text for drawing, as one short line of characters that the font has."""

import itertools
from collections import defaultdict
from collections.abc import Iterable

from matplotlib import font_manager, rcParams

from .._runtime.messages import shortened, warn

_LONGEST = 26  # characters
_CONTEXT = 4  # So many characters are kept before the place where two names differ.
_ABSENT = "\N{REPLACEMENT CHARACTER}"


def _told_apart(lines: set[str]) -> dict[str, str]:
    """Shorten lines that would read alike to their start and the place where they differ."""
    if len(lines) == 1:
        return {line: shortened(line, _LONGEST) for line in lines}
    shared = next(at for at in itertools.count() if len({line[at : at + 1] for line in lines}) > 1)
    start = max(shared - _CONTEXT, _LONGEST // 3)
    return {
        line: f"{line[: _LONGEST // 3]}...{shortened(line[start:], _LONGEST)}" for line in lines
    }


class Lettering:
    def __init__(self) -> None:
        properties = (
            font_manager.FontProperties(family=[name]) for name in rcParams["font.family"]
        )
        self._fonts = [font_manager.get_font(font_manager.findfont(each)) for each in properties]
        self._absent: dict[str, None] = {}

    def _drawable(self, character: str) -> str:
        if any(font.get_char_index(ord(character)) for font in self._fonts):
            return character
        self._absent[character] = None
        return _ABSENT

    def one(self, text: object, longest: int = _LONGEST) -> str:
        return "".join(map(self._drawable, shortened(" ".join(str(text).split()), longest)))

    def many(self, texts: Iterable[object]) -> list[str]:
        lines = [" ".join(str(text).split()) for text in texts]
        alike = defaultdict[str, set[str]](set)
        for line in lines:
            alike[shortened(line, _LONGEST)].add(line)
        short = {
            line: name for group in alike.values() for line, name in _told_apart(group).items()
        }
        return ["".join(map(self._drawable, short[line])) for line in lines]

    def warn_of_absent_characters(self) -> None:
        if self._absent:
            warn(
                f"The font lacks {len(self._absent)} characters of the labels, such as "
                f"{next(iter(self._absent))!r}. Draw the map as an .html page, or add a font "
                "that has them to font.family in Matplotlib's settings."
            )
