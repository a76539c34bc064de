"""Which columns are features, and which are carried along as text."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._core.messages import option
from .._core.table import Table
from .options import FileProblem, Options

ROW_NAMES = "label"
_ID = re.compile(
    r"(?i:|#|id|idx|index|no\.?|nr\.?|row|row[ _.]?(id|names?|no|num|number)|unnamed: 0)"
    r"|(?i:.*[ _.-]id)|.*[a-z]I[Dd]"
)
_NAME = re.compile(r"(?i)names?|labels?|samples?")
_CLASS = re.compile(r"(?i)label|class|target")


def names_rows(name: str) -> bool:
    return bool(_ID.fullmatch(name) or _NAME.fullmatch(name))


def unique_names(names: Sequence[str]) -> list[str]:
    result: dict[str, None] = {}
    for position, name in enumerate(names):
        name = name or (ROW_NAMES if position == 0 else f"column {position + 1}")
        while name in result:
            name += "_"
        result[name] = None
    return list(result)


def find(names: list[str], wanted: Sequence[str | int]) -> list[int]:
    """Positions of columns given by name, by number from 1, or as a range of numbers like "2-5"."""
    found = []
    known = {name: position for position, name in enumerate(names)}
    for item in wanted:
        span = re.fullmatch(r"(\d+)(?:-(\d+))?", str(item))
        if isinstance(item, str) and item in known:
            found.append(known[item])
        elif span and 1 <= int(span[1]) <= int(span[2] or span[1]) <= len(names):
            found.extend(range(int(span[1]) - 1, int(span[2] or span[1])))
        else:
            raise FileProblem(f"there is no column {item!r}. The columns are: {abridge(names)}.")
    return found


def abridge(names: Sequence[str], most: int = 10) -> str:
    return ", ".join(names if len(names) <= most else [*names[: most - 2], "...", names[-1]])


class Roles(NamedTuple):
    features: list[int]
    carried: list[int]  # the label first
    color: int | None

    def table(self, names: list[str], values: Any, text: list[Any]) -> Table:
        carried = {names[c]: column for c, column in zip(self.carried, text)}
        color = None if self.color is None else names[self.color]
        return Table(values, columns=[names[c] for c in self.features], text=carried, color=color)


def _is_row_number(values: Any) -> bool:
    return len(values) >= 5 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _like_training(names: list[str], options: Options) -> Options:
    """By name, unless only one of the two files has names: then the usual rules apply."""
    wanted = list(options.trained_on or ())
    anonymous = [
        all(re.fullmatch(r"column \d+", name) for name in some) for some in (names, wanted)
    ]
    if not set(wanted) <= set(names) and (anonymous[0] or anonymous[1]):
        return options
    loosely = {name.casefold(): name for name in names}
    wanted = [name if name in names else loosely.get(name.casefold(), name) for name in wanted]
    if absent := [name for name in wanted if name not in names]:
        raise FileProblem(
            f"the model needs the column {absent[0]!r}, but the columns are: {abridge(names)}."
        )
    label = options.label or (options.trained_label if options.trained_label in names else None)
    return replace(options, columns=wanted, label=label)


def assign_roles(
    names: list[str], numeric: dict[int, Any], present: list[int], options: Options
) -> Roles:
    """`numeric` has the first values of each numeric column; `present` lists the non-empty ones."""
    if options.trained_on is not None:
        options = _like_training(names, options)
    named = find(names, [item for item in (options.label, options.color) if item is not None])
    ignored = set(find(names, options.ignore))
    if options.columns is not None:
        features = find(names, options.columns)
        present = [
            c
            for c in present
            if c not in numeric or names_rows(names[c]) or _CLASS.fullmatch(names[c])
        ]
    else:
        features = [c for c in numeric if c not in named and c not in ignored]
        whole = {
            c
            for c in features
            if (np.nan_to_num(numeric[c]) == np.round(np.nan_to_num(numeric[c]))).all()
        }
        ids = {c for c in whole if names_rows(names[c]) or _CLASS.fullmatch(names[c])}
        ids |= {0} if 0 in whole and _is_row_number(numeric[0]) else set()
        features = [c for c in features if c not in ids] or features
    features = [c for c in features if c not in ignored]
    if not features:
        raise FileProblem(
            f"no column of numbers was found among: {abridge(names)}. "
            f"If the columns are split wrongly, give {option('delimiter')}."
        )
    left_out = ignored | set(features)
    label = named[:1] if options.label is not None else []
    carried = dict.fromkeys([*label, *(c for c in present if c not in left_out), *named])
    return Roles(features, list(carried), None if options.color is None else named[-1])
