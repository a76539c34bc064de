"""Decide which columns are features, and which are carried to the output as text."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._parsing import cells
from .._parsing.units import Unit, shared_unit
from .._runtime.messages import option
from .._table import Table, TextTypes
from .options import Options
from .problems import FileProblem, abridge, edges_hint, no_number, quoted

ROW_NAMES = "label"
_ID = re.compile(
    r"(?i:|#|id|idx|index|no\.?|nr\.?|row|row[ _.]?(id|names?|no|num|number)|unnamed: 0)"
    r"|(?i:.*[ _.-]id)|.*[a-z]I[Dd]"
)
_NAME = re.compile(r"(?i:names?|labels?|samples?)")
_CLASS_OR_CODE = r"(?i:class|target|(.*[ _.-])?(zip|post)?code|code[ _.-].*|zip)"
_NO_MEASUREMENT = re.compile(f"{_ID.pattern}|{_NAME.pattern}|{_CLASS_OR_CODE}")
_IN_VECTOR = re.compile(r"(.*)\[\d+\]", re.DOTALL)


def names_rows(name: str) -> bool:
    return bool(_ID.fullmatch(name) or _NAME.fullmatch(name))


def _is_no_measurement(name: str) -> bool:
    return bool(_NO_MEASUREMENT.fullmatch(name))


def numbered(count: int) -> list[str]:
    """Return default names for columns that have none."""
    return [f"column {c + 1}" for c in range(count)]


def unique_names(names: Sequence[str]) -> list[str]:
    if all(names) and len(set(names)) == len(names):
        return list(names)
    result: dict[str, None] = {}
    repeats = Counter[str]()
    for position, name in enumerate(names):
        name = stem = name or (ROW_NAMES if position == 0 else f"column {position + 1}")
        while name in result:
            repeats[stem] += 1
            name = stem + ("_" * repeats[stem] if repeats[stem] < 10 else f"_{repeats[stem]}")
        result[name] = None
    return list(result)


def find(names: list[str], wanted: Sequence[str | int]) -> list[int]:
    """Return the positions of columns given by name, by number from 1, or as a range like "2-5"."""
    found = []
    known = {name: position for position, name in enumerate(names)} if wanted else {}
    for item in wanted:
        span = re.fullmatch(r"(\d+)(?:-(\d+))?", str(item))
        if isinstance(item, str) and item in known:
            found.append(known[item])
        elif span and 1 <= int(span[1]) <= int(span[2] or span[1]) <= len(names):
            found.extend(range(int(span[1]) - 1, int(span[2] or span[1])))
        else:
            raise FileProblem(
                f"there is no column {quoted(item)}. The columns are: {abridge(names)}."
            )
    return found


@dataclass
class Columns:
    """The types of a table's columns, inferred from its first rows and keyed by position."""

    names: list[str]
    present: list[int]  # the columns that are not empty
    # Each numeric column maps to its first values.
    numeric: dict[int, Any] = field(default_factory=dict)
    flags: set[int] = field(default_factory=set)  # These numeric columns hold true and false.
    units: dict[int, Unit] = field(default_factory=dict)  # These hold amounts, such as 12%.
    # Each column of vectors maps to their length.
    vectors: dict[int, int] = field(default_factory=dict)
    # These text columns repeat a value, so they may be categories.
    repeating: set[int] = field(default_factory=set)
    row_names: Collection[int] = ()  # The file marks these columns as row names.
    categorical: Collection[int] = ()  # It declares these as categories.
    decimal: str = "."

    def find_spelling(self, position: int, known_cells: list[str]) -> None:
        """Record it if a column of text holds numbers in another spelling."""
        if cells.are_flags(known_cells):
            self.flags.add(position)
        elif unit := shared_unit(known_cells):
            self.units[position] = unit

    def respelling(self, position: int) -> Callable[[str], str] | None:
        """Return the function from a cell of such a column to the text of its number."""
        if position in self.units:
            return self.units[position].stripped
        return cells.from_flag if position in self.flags else None

    def respellings(self) -> dict[int, Callable[[str], str]]:
        return {c: own for c in (*self.flags, *self.units) if (own := self.respelling(c))}

    def fault(self, where: str, position: int, cell: str) -> FileProblem:
        """Describe a cell of a numeric column that is neither a number nor missing."""
        if position not in self.units:
            return no_number(where, cell)
        return FileProblem(
            f"{where} holds {quoted(cell)}, where the others are amounts in "
            f"{self.units[position]}. Write it alike, or leave the column out with "
            f"{option('ignore')}."
        )

    def add_text(self, position: int, known_cells: Sequence[Any]) -> None:
        if len(set(map(str, known_cells))) < len(known_cells):
            self.repeating.add(position)


class Roles(NamedTuple):
    features: list[int]
    carried: list[int]  # The label column comes first.
    color: int | None
    notes: list[str]
    has_label: bool  # whether the first carried column can name the rows

    def table(self, columns: Columns, values: Any, text: Sequence[Any]) -> Table:
        names = columns.names
        carried = {names[c]: column for c, column in zip(self.carried, text)}
        color = None if self.color is None else names[self.color]
        features = self.feature_names(columns)
        notes = [*self.notes]
        if amounts := [
            f"{names[c]} ({columns.units[c]})" for c in self.features if c in columns.units
        ]:
            notes.append(f"read amounts as the numbers that they show, in: {abridge(amounts)}")
        table = Table(values, columns=features, text=carried, notes=notes, color=color)
        categorical = frozenset(names[c] for c in columns.categorical)
        table._text_types = TextTypes(columns.decimal, categorical, self.has_label)
        return table

    def feature_names(self, columns: Columns) -> list[str]:
        names = []
        for c in self.features:
            name = columns.names[c]
            if c in columns.vectors:
                names += [f"{name}[{k}]" for k in range(columns.vectors[c])]
            else:
                names.append(name)
        return names


def _are_anonymous(names: Sequence[str]) -> bool:
    return all(re.fullmatch(r"column \d+", name) for name in names)


def _like_training(columns: Columns, options: Options, notes: list[str]) -> Options:
    """Select the model's training columns by name, or as usual if either file has no names."""
    names = columns.names
    wanted = list(options.trained_on or ())
    known = set(names)
    stems = [
        found[1] if name not in known and (found := _IN_VECTOR.fullmatch(name)) else name
        for name in wanted
    ]
    is_one_vector = len(set(stems)) == 1 < len(stems)
    wanted = list(dict.fromkeys(stems)) if stems != wanted else wanted
    if not set(wanted) <= known:
        if is_one_vector and (_are_anonymous(names) or len(columns.vectors) == 1):
            return options
        if _are_anonymous(names) and not _are_anonymous(wanted):
            notes.append(
                "the columns have no names, so they are taken in the model's order: "
                f"{abridge(wanted)}. If theirs differs, add a header"
            )
        if _are_anonymous(names) or _are_anonymous(wanted):
            return options
    loosely = {name.casefold(): name for name in names}
    wanted = [name if name in known else loosely.get(name.casefold(), name) for name in wanted]
    if absent := [name for name in wanted if name not in known]:
        raise FileProblem(
            f"the model needs the column {quoted(absent[0])}, but the columns are: "
            f"{abridge(names)}."
        )
    label = options.label or (options.trained_label if options.trained_label in known else None)
    return replace(options, columns=wanted, label=label)


def _is_row_number(values: Any) -> bool:
    return len(values) >= 5 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _is_whole(values: Any) -> bool:
    return bool(((values == np.trunc(values)) | np.isnan(values)).all())


def _default_features(columns: Columns, taken: set[int], options: Options) -> list[int]:
    names = columns.names
    if vectors := [c for c in columns.vectors if c not in taken]:
        if len(vectors) > 1:
            raise FileProblem(
                f"several columns hold vectors: {abridge([names[c] for c in vectors])}. "
                f"Choose one with {option('columns')}."
            )
        return vectors
    numeric = [c for c in columns.numeric if c not in taken]
    ids = {c for c in numeric if _is_no_measurement(names[c]) and _is_whole(columns.numeric[c])}
    if 0 in numeric and _is_row_number(columns.numeric[0]):
        ids.add(0)
    features = [c for c in numeric if c not in ids]
    if options.categories:
        features += [c for c in columns.repeating - taken if not _is_no_measurement(names[c])]
    return sorted(features) or numeric


def _no_features(columns: Columns) -> FileProblem:
    way_out = f"If the columns are split wrongly, give {option('delimiter')}."
    if len(columns.names) == 2:
        way_out += f" {edges_hint()}"
    if len(columns.repeating) > 1:
        way_out += " For categories, use the metric gower."
    return FileProblem(f"no column of numbers was found among: {abridge(columns.names)}. {way_out}")


def unmatched(names: Sequence[str], options: Options) -> set[int]:
    """Return the columns that `feature_pattern` rules out as features."""
    if (pattern := options.feature_pattern) is None:
        return set()
    others = {c for c, name in enumerate(names) if not re.fullmatch(pattern, name)}
    return others if len(others) < len(names) else set()


def assign_roles(columns: Columns, options: Options) -> Roles:
    names = columns.names
    notes: list[str] = []
    if options.trained_on is not None:
        options = _like_training(columns, options, notes)
    named = find(names, [item for item in (options.label, options.color) if item is not None])
    asked = [*named, *find(names, options.carry)]
    ignored = set(find(names, options.ignore))
    reserved = {*columns.row_names, *find(names, options.never_features)}
    reserved |= unmatched(names, options)
    if options.columns is None:
        features = _default_features(columns, {*asked, *ignored, *reserved}, options)
    else:
        features = find(names, options.columns)
    features = [c for c in features if c not in ignored]
    if not features:
        raise _no_features(columns)
    left_out = ignored | columns.vectors.keys()
    # Categorical features are also carried as text, since they can colour the map.
    left_out |= {c for c in features if c in columns.numeric or not options.categories}
    if options.columns is not None and not columns.vectors.keys() & set(features):
        left_out |= {
            c for c in columns.numeric.keys() - reserved if not _is_no_measurement(names[c])
        }
    label = named[:1] if options.label is not None else []
    # A measurement that is carried on request must not take the place of the label.
    measured = {
        c
        for c in asked
        if c in columns.vectors or (c in columns.numeric and not _is_no_measurement(names[c]))
    }
    left_out |= measured - set(named)
    others = sorted(set(columns.present) - left_out, key=lambda c: (c in features, c))
    carried = list(dict.fromkeys([*label, *others, *asked]))
    has_label = bool(label) or not measured.intersection(carried[:1])
    return Roles(features, carried, None if options.color is None else named[-1], notes, has_label)


def joined(parts: list[Any], options: Options) -> Any:
    """Concatenate feature columns into an array, or a DataFrame if some are categories."""
    if options.categories:
        import pandas as pd

        frames = [pd.DataFrame(part).reset_index(drop=True) for part in parts]
        return pd.concat(frames, axis=1, ignore_index=True)
    if len(parts) == 1 and parts[0].ndim == 2:
        return parts[0]
    blocks = [part.reshape(len(part), -1) for part in parts]
    single = all(block.dtype == np.float32 for block in blocks)
    shape = len(blocks[0]), sum(block.shape[1] for block in blocks)
    out = np.empty(shape, np.float32 if single else np.float64, order="F")
    return np.concatenate(blocks, axis=1, out=out)
