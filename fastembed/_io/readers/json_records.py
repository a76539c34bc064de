"""Read JSON Lines, or a JSON list of the same records."""

import itertools
import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..._table import Table
from ..frames import read_frame
from ..options import Options
from ..problems import FileProblem
from ..source import Source, decoded
from ..vectors import from_list
from .delimited import read_csv_text

_BARE_VECTOR = "vector"  # This is the column name for a record that is only a list.


def _fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Flatten nested objects into columns with dotted names, and lists of numbers into arrays."""
    if isinstance(value, list) and len(value) == 1 and isinstance(value[0], dict | list):
        value = value[0]
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _fields(f"{name}.{key}" if name else key, inner)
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
        line, cause = first_line, "it is nested too deeply, or a number is too long"
    raise FileProblem(f"line {line} is not valid JSON ({cause}). Correct or remove it.")


def _of_document(value: Any) -> list[dict[str, Any]]:
    """Return the records of a single JSON value, which is a list or an object that holds one."""
    if isinstance(value, dict):
        lists = [each for each in value.values() if isinstance(each, list)]
        if len(lists) == 1 and all(isinstance(each, dict | list) for each in lists[0]):
            value = lists[0]  # An API reply such as {"model": ..., "data": [...]} has this form.
        elif len(value) > 1 and all(isinstance(each, dict | list) for each in value.values()):
            raise FileProblem(
                "this is one JSON object, whose entries may be rows or columns. Write an object "
                "for each row, as pandas does with orient='records'."
            )
    if not isinstance(value, list) or not any(isinstance(each, dict | list) for each in value):
        value = [value]
    return [_record(each, f"entry {number}") for number, each in enumerate(value, 1)]


def _records(source: Source, encoding: str) -> tuple[list[dict[str, Any]], list[int]]:
    """Return the records, and their line numbers if each is on a line of its own."""
    with source.text(encoding) as stream:
        lines = ((at, line) for at, line in enumerate(stream, 1) if line.strip(" \t\n\x1a"))
        start = list(itertools.islice(lines, 2))
        if len(start) == 2 and start[0][1].rstrip().endswith(("]", "}")):
            records, numbers = [], []
            for number, line in itertools.chain(start, lines):
                records.append(_record(_parsed(line, number), f"line {number}"))
                numbers.append(number)
            return records, numbers
    with source.text(encoding) as stream:
        return _of_document(_parsed(stream.read(), 1)), []


def _parse(source: Source, encoding: str, options: Options) -> Table:
    records, lines = _records(source, encoding)
    frame = pd.DataFrame(records, dtype=object)
    if not options.matrix:
        return read_frame(frame, options, lines)
    if list(frame) == [_BARE_VECTOR]:
        frame = pd.DataFrame(map(list, frame[_BARE_VECTOR].dropna()))
        return read_csv_text(frame.to_csv(index=False, header=False), options)
    return read_csv_text(frame.to_csv(index=False), options)


def read_json(source: Source, options: Options) -> Table:
    return decoded(_parse, source, options)
