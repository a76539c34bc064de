"""Detect well-formed tables of features that would probably give a map of the wrong thing."""

import re
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime.messages import for_caller, option
from .._spaces.samples import every_nth
from .._table import Table
from .._types import Array
from .columns import numbered
from .problems import abridge, edges_hint

_DECISIVE = 0.98  # A column that holds this share of the variance dominates the map.
_SAME = 0.999  # Columns this highly correlated are near copies, as the start and end of a gene are.
_MOST_ALIKE = 3  # More correlated columns than this are real structure, as in a spectrum.
_FRACTION = re.compile(r"-?\d\.\d+")
_ENDS = re.compile(r"(?i)source target|from to|src dst|u v|i j|node_?1 node_?2")
_FEWEST_EDGES = 5
_SAMPLE_ROWS = 2000
_SAMPLE_CELLS = 1_000_000


def matrix_hint(kind: str, symmetric: bool = True) -> str:
    flags = [option(kind, True)] + ([] if symmetric else [option("symmetrize", True)])
    return (
        f"This looks like a matrix of {kind}, not a table of features. "
        f"If so, add {for_caller(', ', ' ').join(flags)}."
    )


def _looks_like_pairs(table: Table) -> bool:
    if len(table.text) < 2:
        return False
    first, second = (column[:1000].tolist() for column in list(table.text.values())[:2])
    names = set(first) | set(second)
    pairs = set(zip(first, second))
    # With a header, two columns that share no values are more likely the factors of an experiment.
    related = len(set(first) & set(second)) > 1 or list(table.text)[:2] == numbered(2)
    # Two columns that agree, as a family and an individual in PLINK's files can, name single rows.
    return related and first != second and len(names) <= len(pairs) == len(first)


def _looks_like_edges(table: Table) -> bool:
    """Tell whether two columns hold distinct pairs of the numbers of nodes, and a third weights."""
    n, width = table.values.shape
    names = table.columns or []
    is_named_so = names == numbered(width) or bool(_ENDS.fullmatch(" ".join(names[:2])))
    if table.text or width not in (2, 3) or n < _FEWEST_EDGES or not is_named_so:
        return False
    if not isinstance(table.values, np.ndarray):
        return False
    ends = table.values[:, :2]
    if (ends != np.round(ends)).any() or 10 * (ends[:, 0] == ends[:, 1]).sum() > n:
        return False
    nodes = np.unique(ends)
    are_counted = nodes[0] in (0, 1) and nodes[-1] <= 2 * len(nodes)
    return are_counted and len(np.unique(some := ends[:_SAMPLE_ROWS], axis=0)) == len(some)


def _looks_like_matrix(table: Table) -> str | None:
    if _looks_like_pairs(table):
        return (
            "This looks like a list of pairs, not a table of features. If so, add "
            f"{option('distances', True)} or, where more means closer, "
            f"{option('similarities', True)}."
        )
    if _looks_like_edges(table):
        return f"This looks like a list of edges, not a table of features. {edges_hint()}"
    n, width = table.values.shape
    if not isinstance(table.values, np.ndarray) or n != width or n < 3:
        return None
    same_labels = bool(table.columns) and set(table.columns or ()) == set(table.labels or ())
    columns: Any = slice(200)
    if same_labels:
        position = {name: c for c, name in enumerate(table.columns or ())}
        columns = [position[name] for name in (table.labels or [])[:200]]
    corner = np.asarray(table.values[:200][:, columns], float)
    diagonal = np.diagonal(corner)
    symmetric = np.allclose(corner, corner.T, equal_nan=True)
    if not diagonal.any() and corner.min() >= 0:
        return matrix_hint("distances", symmetric)
    if symmetric or (same_labels and (diagonal >= corner.max(axis=1)).all()):
        return matrix_hint("similarities", symmetric)
    return matrix_hint("distances", symmetric) if same_labels else None


def _sample(values: Any) -> tuple[Array, Array]:
    """Return a dense sample of the rows, and the original positions of its columns."""
    n, width = values.shape
    if not sparse.issparse(values):
        count = min(_SAMPLE_ROWS, max(_SAMPLE_CELLS // width, 20))
        return np.asarray(every_nth(values, count), float), np.arange(width)
    rows = sparse.coo_array(every_nth(values, _SAMPLE_ROWS), dtype=float)
    used, columns = np.unique(rows.col, return_inverse=True)
    heaviest = np.argsort(-np.bincount(columns, rows.data**2))[: _SAMPLE_CELLS // _SAMPLE_ROWS]
    narrow = sparse.csc_array((rows.data, (rows.row, columns)), (rows.shape[0], max(len(used), 1)))
    return narrow[:, heaviest].toarray(), used[heaviest]


def _decided_by_one_column(table: Table) -> str | None:
    rows, positions = _sample(table.values)
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < 3 or rows.shape[1] < 2:
        return None
    rows = rows / (abs(rows).max() or 1.0)
    rows -= rows.mean(axis=0)
    squares = (rows**2).sum(axis=0)
    top = squares.argmax()
    alike = np.flatnonzero((rows[:, top] @ rows) ** 2 > _SAME**2 * squares[top] * squares)
    alike = alike[squares[alike] > (1 - _DECISIVE) * squares[top]]
    if not 0 < len(alike) <= min(_MOST_ALIKE, len(squares) - 1):
        return None
    if (share := squares[alike].sum() / squares.sum()) < _DECISIVE:
        return None
    names = [table.columns[c] if table.columns else f"column {c + 1}" for c in positions[alike]]
    if len(names) == 1:
        subject = f"one column, {abridge(names)}, holds"
    else:
        subject = f"one column and its near copies ({abridge(names)}) hold"
    return (
        f"{subject} nearly all the variance ({share:.1%}), so the map shows little else. If it is "
        f"an id or a position, leave it out with {option('ignore')}; if the units differ, "
        + for_caller("standardise the columns.", "add --standardize.")
    )


def _is_many_fractions(cell: str) -> bool:
    fractions = _FRACTION.findall(cell[:2000])
    return len(fractions) >= 3 and 2 * sum(map(len, fractions)) > len(cell[:2000])


def _unread_vectors(table: Table) -> str | None:
    for name, column in table.text.items():
        if all(_is_many_fractions(str(cell)) for cell in column[:5]):
            return (
                f"the column {abridge([name])} seems to hold vectors, but is only carried as text. "
                "To map it, write each as one flat list, such as [0.1, 0.2, 0.3]."
            )
    return None


def warning_signs(table: Table, any_units: bool) -> list[str]:
    with np.errstate(all="ignore"):
        if hint := _looks_like_matrix(table) or _unread_vectors(table):
            return [hint]
        if table.values.shape[1] == 1:
            name = f" ({abridge(table.columns)})" if table.columns else ""
            return [
                f"only one column{name} is a feature, so the map is a line. If there should be "
                f"more, give {option('columns')} or {option('delimiter')}."
            ]
        found = None if any_units else _decided_by_one_column(table)
    return [found] if found else []
