"""Columns whose cells are amounts in one unit, such as 12%, $1,200 or 3.5 kg."""

import itertools
import re
from collections import Counter
from typing import NamedTuple

from . import cells

_SIGNS = "$\u00a2-\u00a5\u20a0-\u20c0"  # of currencies
_AMOUNT = re.compile(
    rf"(?P<sign>[-+\u2212]?)(?P<before>[A-Z]{{0,3}}[{_SIGNS}]|USD|EUR|GBP|CHF|JPY|CNY|INR|)\s*"
    r"(?P<number>[-+\u2212]?(?:\.?\d[\d.,'\u2019\s]{0,40}?(?:[eE][-+]?\d+)?)?)"
    rf"(?P<gap>\s*)(?P<after>[%\u2030{_SIGNS}]|(?:\u00b0|[^\W\d_])(?:[^\W\d_]|/){{0,11}}[23]?|)"
)
# Without a space or a fraction, as in 12B or 3rd, other letters more likely belong to a name.
_KNOWN = re.compile(
    r"(?i)[kmn\u00b5\u03bc][gm]|cm|[md]l|lbs?|oz|ft|ms|min|hrs?|yrs?|[km]?hz|[kmgt]b|bp|kwh?|\u00b0[cf]?"
)
_LONGEST = 64  # characters
_MOST_TITLES = 5  # So many cells may come before the first amount.


class Unit(NamedTuple):
    before: str
    after: str

    def __str__(self) -> str:
        return self.before + self.after

    @property
    def key(self) -> tuple[str, str]:
        """Return what "1 day" and "2 days" have in common."""
        return self.before, self.after.removesuffix("s") if len(self.after) > 2 else self.after

    def stripped(self, cell: str) -> str:
        """Return the text of the number in a cell, or text that is no number if it has no such."""
        if (amount := _parsed(cell)) is None:
            return cell
        # Only 0 means the same in any unit. Among percentages, 0.25 may be 0.25% or 25%.
        is_zero = not str(amount.unit) and not amount.number.strip("0.,")
        return amount.number if is_zero or amount.unit.key == self.key else "other unit"


class _Amount(NamedTuple):
    number: str
    unit: Unit
    is_clear: bool  # whether the unit cannot be a part of a name


def _parsed(cell: str) -> _Amount | None:
    cell = cell.strip()
    # Accountants write a negative amount in brackets, and 0 as a dash.
    if owed := cell.endswith(")") and cell.count("(") == 1 == cell.count(")"):
        cell = cell[:-1].replace("(", "")
    if len(cell) > _LONGEST or not (found := _AMOUNT.fullmatch(cell)):
        return None
    before, after = found["before"], found["after"]
    is_symbol = bool(before) or not (after[:1].isalpha() or after[:1] == "\u00b0")
    number = "0" if before and found["number"] == "-" else found["sign"] + found["number"]
    if not cells.is_number(number := "-" * owed + number) or (owed and not is_symbol):
        return None
    is_clear = is_symbol or found["gap"] or _KNOWN.fullmatch(after) or not number.isalnum()
    return _Amount(number, Unit(before, after), bool(is_clear))


def is_amount(cell: str) -> bool:
    """Tell whether a cell is a number, with or without a unit."""
    return cells.is_number(cell) or bool((amount := _parsed(cell)) and amount.is_clear)


def shared_unit(known: list[str]) -> Unit | None:
    """Return the unit of a column, from cells that are not missing.

    A symbol needs most of them, and a stray cell is reported later. A word needs them all.
    """
    if not any(amount and str(amount.unit) for amount in map(_parsed, known[: 2 * _MOST_TITLES])):
        return None
    amounts = list(itertools.dropwhile(lambda amount: amount is None, map(_parsed, known)))
    if len(known) - len(amounts) > min(_MOST_TITLES, len(amounts)):
        return None
    amounts = [each for each in amounts if not each or str(each.unit) or each.number.strip("0.,")]
    key, count = Counter(each.unit.key for each in amounts if each).most_common(1)[0]
    alike = [each for each in amounts if each and each.unit.key == key]
    unit = alike[0].unit
    needed = len(amounts) if unit.after[:1].isalpha() else len(amounts) // 2 + 1
    return unit if str(unit) and count >= needed and any(each.is_clear for each in alike) else None
