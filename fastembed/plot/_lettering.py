"""Prepare users' text for drawing, as one short line of characters that the font has."""

from collections.abc import Iterable

from matplotlib import font_manager, rcParams

from .._runtime.messages import shortened, warn

_LONGEST = 26  # characters
_ABSENT = "\N{REPLACEMENT CHARACTER}"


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
        return [self.one(text) for text in texts]

    def warn_of_absent_characters(self) -> None:
        if self._absent:
            warn(
                f"The font lacks {len(self._absent)} characters of the labels, such as "
                f"{next(iter(self._absent))!r}. Draw the map as an .html page, or add a font "
                "that has them to font.family in Matplotlib's settings."
            )
