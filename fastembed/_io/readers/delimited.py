"""Read delimited text as features or as a matrix, and the formats that reduce to it."""

import itertools
import re
from dataclasses import replace

from ..._table import Table
from .. import limits
from ..options import Options
from ..source import Source, decoded
from ..text.markers import between_markers
from . import matrices


def _parse(source: Source, encoding: str, options: Options) -> Table:
    source, notes = between_markers(source, encoding)
    if options.matrix:
        table = matrices.read_text(source, encoding, options)
    else:
        from . import feature_tables  # This import loads pandas.

        table = feature_tables.read_text(source, encoding, options)
    table.notes[:0] = notes
    return table


def read_delimited(source: Source, options: Options) -> Table:
    return decoded(_parse, source, options)


def read_csv_text(text: str, options: Options) -> Table:
    source = Source(content=text.encode(errors="replace"))
    return read_delimited(source, replace(options, delimiter=",", encoding="utf-8"))


def read_mothur_shared(source: Source, options: Options) -> Table:
    """Read a shared file, whose first columns are the cutoff, the sample and the number of OTUs."""
    label = "Group" if options.label is None else options.label
    reserved = ("label", "numOtus")
    table = read_delimited(source, replace(options, label=label, never_features=reserved))
    table.text.pop("numOtus", None)
    if len(cutoffs := set(table.text.get("label", ()))) > 1:
        table.notes.append(f"each sample stands at {len(cutoffs)} cutoffs; keep the rows of one")
    return table


def _parse_gct(source: Source, encoding: str, options: Options) -> Table:
    with source.lines(encoding) as lines:
        counts = [
            int(count) for count in re.findall(r"\d{1,12}", list(itertools.islice(lines, 2))[1])
        ]
    # Version 1.2 has one column that describes the rows, and no row that describes the columns.
    rows, columns, of_rows, of_columns = counts if len(counts) == 4 else [*counts[:2], 1, 0]
    limits.check_columns(of_rows)
    table_alone = source.without(range(1, 3)).without(range(4, 4 + of_columns))
    own = replace(options, header=True, never_features=[f"1-{of_rows + 1}"])
    table = _parse(table_alone, encoding, own)
    if len(table.values) != rows:
        table.notes.append(f"line 2 promises {rows:,} rows, but there are {len(table.values):,}")
    if of_columns:
        table.notes.append(f"left out {of_columns:,} row(s) that describe the {columns:,} columns")
    return table


def read_gct(source: Source, options: Options) -> Table:
    """Read GenePattern's format, whose second line counts the rows and columns of each kind."""
    return decoded(_parse_gct, source, options)
