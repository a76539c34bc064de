"""Errors about the content of a file. Their messages stay short whatever the file holds."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

from .._runtime.messages import for_caller, option, shortened


class FileProblem(ValueError):
    """The content of a file cannot be read as it stands."""


def quoted(text: Any) -> str:
    return repr(shortened(str(text), 40))


def abridge(names: Sequence[str], most: int = 10) -> str:
    shown = names if len(names) <= most else [*names[: most - 2], "...", names[-1]]
    return ", ".join(shortened(str(name), 24) for name in shown)


def place(row: int, line: int | None, name: str) -> str:
    return f"row {row + 1}" + (f" (line {line})" if line else "") + f", column {quoted(name)}"


def missing_value(where: str, cell: str = "") -> FileProblem:
    fault = f"holds {quoted(cell)}, a missing value" if cell else "is empty"
    return FileProblem(
        f"{where} {fault}. Fill it in, leave out such rows with "
        f"{option('drop_incomplete', True)}, or the column with {option('ignore')}."
    )


def no_number(where: str, cell: str) -> FileProblem:
    return FileProblem(
        f"{where} holds {quoted(cell)}, which is not a finite number. "
        f"Correct it, or leave the column out with {option('ignore')}."
    )


def no_sheet(wanted: str | None, names: Sequence[str]) -> FileProblem:
    absent = "" if wanted is None else f"there is no {quoted(wanted)}; "
    return FileProblem(f"{absent}choose one of {abridge(names)} with {option('sheet')}.")


@contextlib.contextmanager
def as_damage(format_name: str) -> Iterator[None]:
    """Report any error of another library's reader as damage, which can raise every kind."""
    try:
        yield
    except (FileProblem, MemoryError, ImportError, PermissionError):
        raise
    except Exception as error:
        cause = shortened(" ".join(str(error).split()), 120) or type(error).__name__
        raise FileProblem(
            f"the {format_name} data is damaged or cut short ({cause}). Copy or export it again."
        ) from None


def skipped_comments(lines: list[int]) -> str:
    return f"skipped {len(lines):,} comment line(s) that start with #, from line {lines[0]}"


def edges_hint() -> str:
    how = for_caller(
        "embed(A, 'force', metric='precomputed', radius=1)", "--distances -m force --radius 1"
    )
    return (
        "If these are the edges of a graph, make a sparse matrix A with a 1 for each"
        f"{for_caller('', ', save it with scipy.sparse.save_npz')}, and map that with {how}."
    )
