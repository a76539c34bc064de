"""Read JSON Lines, a JSON list of the same records, or one object that holds the rows."""

import itertools
import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._parsing.cells import is_number
from ..._runtime.messages import option, shortened
from ..._table import Table
from .. import limits
from ..columns import ROW_NAMES
from ..frames import read_frame
from ..options import Options
from ..problems import FileProblem, abridge
from ..source import Source, decoded
from ..vectors import from_list
from .delimited import read_csv_text

_BARE_VECTOR = "vector"  # This is the column name for a record that is only a list.
_LONGEST_PREFIX = 200  # The name of an object is repeated for each of its keys.
# In a table of more cells than this, a key is left out unless one row in so many has it.
_SMALL = 100_000
_RAREST = 10


def _fields(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Flatten nested objects into columns with dotted names, and lists of numbers into arrays."""
    if depth > limits.DEEPEST_NESTING:
        raise FileProblem(
            f"its objects are nested more than the limit of {limits.DEEPEST_NESTING} deep. Write a "
            "flat object for each row."
        )
    if isinstance(value, list) and len(value) == 1 and isinstance(value[0], dict | list):
        value = value[0]
    if isinstance(value, dict):
        prefix = name and f"{shortened(name, _LONGEST_PREFIX)}."
        for key, inner in value.items():
            yield from _fields(prefix + key, inner, depth + 1)
    elif isinstance(value, list):
        numbers = None if value and isinstance(value[0], str) else from_list(value)
        yield name or _BARE_VECTOR, value if numbers is None else numbers
    else:
        yield name, value


def _record(value: Any, where: str) -> dict[str, Any]:
    if not isinstance(value, dict | list):
        raise FileProblem(f"{where} holds neither an object nor a list. Correct or remove it.")
    return dict(_fields("", value))


def _parsed(text: str, first_line: int) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        line = first_line + min(error.lineno, text.rstrip().count("\n") + 1) - 1
        cause = f"{error.msg.removesuffix(' at')} at character {error.colno}"
    except (ValueError, RecursionError):
        line, cause = (
            first_line,
            f"it is nested more than {limits.DEEPEST_NESTING} deep, or a number is too long",
        )
    raise FileProblem(f"line {line} is not valid JSON ({cause}). Correct or remove it.")


def _is_vector(value: Any) -> bool:
    """Tell by its start whether a value is a list of numbers, which may be written as text."""
    if not isinstance(value, list) or len(value) < 2:
        return False
    return any(not isinstance(each, dict | list) and is_number(str(each)) for each in value[:5])


def _labelled(label: str, value: Any) -> dict[str, Any]:
    return {ROW_NAMES: label} | (value if isinstance(value, dict) else {_BARE_VECTOR: value})


def _rows_of_object(entries: dict[str, Any], notes: list[str]) -> list[Any]:
    """Return the rows of one object: those of its lists side by side, or its entries themselves."""
    inner = {key: each for key, each in entries.items() if each and isinstance(each, dict | list)}
    if len(inner) > 1 and len(inner) == len(entries) and all(map(_is_vector, inner.values())):
        notes.append(
            "took each entry of the object for a row; if they are columns, give "
            f"{option('transpose', True)}"
        )
        return [_labelled(*entry) for entry in entries.items()]
    lists = {key: each for key, each in inner.items() if isinstance(each, list)}
    nested = [each for each in lists.values() if isinstance(each[0], dict | list)]
    # An API's reply has one list of rows. A vector store has ids, vectors and more, in step.
    if nested or (len(lists) > 1 and len(inner) == len(entries)):
        count = max(map(len, nested or lists.values()))
        beside = {
            key: each for key, each in lists.items() if len(each) == count and key != "columns"
        }
        if len(beside) == 1:
            return next(iter(beside.values()))
        return [dict(zip(beside, row)) for row in zip(*beside.values())]
    objects = [each for each in inner.values() if isinstance(each, dict)]
    tables = [each for each in objects if len(each) > 1 and all(map(_is_vector, each.values()))]
    if len(tables) == 1 and not lists:
        return _rows_of_object(tables[0], notes)
    if len(entries) < 2 or len(inner) < len(entries) or lists:
        return [entries]
    if any(map(_is_vector, objects[0].values())):
        return [_labelled(*entry) for entry in entries.items()]
    raise FileProblem(
        "this is one JSON object, whose entries may be rows or columns. Write an object for each "
        "row, as pandas does with orient='records'."
    )


def _of_document(value: Any, notes: list[str]) -> list[dict[str, Any]]:
    if isinstance(value, dict):
        value = _rows_of_object(value, notes)
    if not isinstance(value, list) or not any(isinstance(each, dict | list) for each in value):
        value = [value]
    return [_record(each, f"entry {number}") for number, each in enumerate(value, 1)]


def _records(
    source: Source, encoding: str, skipped: int, notes: list[str]
) -> tuple[list[dict[str, Any]], list[int]]:
    """Return the records, and their line numbers if each is on a line of its own.

    A whole document may stand on one line, so only the memory limits the length of a line.
    """
    with source.text(encoding) as stream:
        numbered = itertools.islice(enumerate(stream, 1), skipped, None)
        lines = ((at, line) for at, line in numbered if line.strip(" \t\n\x1a"))
        start = list(itertools.islice(lines, 2))
        if len(start) == 2 and start[0][1].rstrip().endswith(("]", "}")):
            records, numbers = [], []
            for number, line in itertools.chain(start, lines):
                records.append(_record(_parsed(line, number), f"line {number}"))
                numbers.append(number)
            return records, numbers
    with source.text(encoding) as stream:
        text = "".join(itertools.islice(stream, skipped, None))
    return _of_document(_parsed(text, skipped + 1), notes), []


def _frame(records: list[dict[str, Any]], options: Options, notes: list[str]) -> pd.DataFrame:
    """Make a column of each key, except for rare keys that would leave the table nearly empty."""
    counts = Counter(itertools.chain.from_iterable(records))
    if len(counts) == counts.total() == len(records) > 1:  # Each row is {"its name": vector}.
        return pd.DataFrame([_labelled(*each.popitem()) for each in records], dtype=object)
    keys = list(counts)
    if len(records) * len(keys) > max(_RAREST * counts.total(), _SMALL):
        asked = {*(options.columns or ()), *options.carry, options.label, options.color}
        common = {key for key in keys if _RAREST * counts[key] >= len(records) or key in asked}
        rare = [key for key in keys if key not in common]
        if not (keys := [key for key in keys if key in common]):
            raise FileProblem(
                f"its rows have {len(rare):,} keys, and share none. For sparse counts, write "
                "libsvm or Matrix Market."
            )
        notes.append(f"left out {len(rare):,} keys that few rows have: {abridge(rare, 4)}")
    return pd.DataFrame(
        [list(map(record.get, keys)) for record in records], columns=keys, dtype=object
    )


def _as_csv(frame: pd.DataFrame) -> str:
    """Write a matrix with a cell for each number, also where its rows are lists."""
    lists = [name for name, column in frame.items() if isinstance(column.iloc[0], np.ndarray)]
    if len(lists) != 1:
        return frame.to_csv(index=False)
    numbers = pd.DataFrame(
        [row if isinstance(row, np.ndarray) else [] for row in frame.pop(lists[0])]
    )
    return pd.concat([frame.iloc[:, :1], numbers], axis=1).to_csv(index=False, header=False)


def _parse(source: Source, encoding: str, options: Options) -> Table:
    notes: list[str] = []
    records, lines = _records(source, encoding, options.skip_rows, notes)
    frame = _frame(records, options, notes)
    del records
    if options.matrix and not frame.empty:
        return read_csv_text(_as_csv(frame), options)
    table = read_frame(frame, options, lines)
    table.notes[:0] = notes
    return table


def read_json(source: Source, options: Options) -> Table:
    return decoded(_parse, source, options)
