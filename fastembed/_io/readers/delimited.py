"""Read delimited text as features or as a matrix, and the formats that reduce to it."""

from dataclasses import replace

from ..._runtime.extras import require
from ..._runtime.messages import option
from ..._table import Table
from ..options import Options
from ..problems import as_damage, no_sheet, quoted
from ..source import Source, decoded
from . import matrices


def read_delimited(source: Source, options: Options) -> Table:
    if options.matrix:
        return decoded(matrices.read_text, source, options)
    from . import feature_tables  # This import loads pandas.

    return decoded(feature_tables.read_text, source, options)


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


def read_workbook(source: Source, options: Options) -> Table:
    """Read a sheet by way of CSV, so that titles, headers and bad cells are treated alike."""
    import pandas as pd

    require("openpyxl", "files")
    with as_damage("xlsx"), source.open() as stream, pd.ExcelFile(stream, "openpyxl") as book:
        sheets = list(map(str, book.sheet_names))
        sheet = sheets[0] if options.sheet is None else options.sheet
        if sheet not in sheets:
            raise no_sheet(sheet, sheets)
        frame = pd.read_excel(book, sheet, header=None, dtype=object, na_filter=False)
    text = frame.loc[:, (frame != "").any()].to_csv(header=False, index=False)
    table = read_csv_text(text, options)
    if len(sheets) > 1 and options.sheet is None:
        table.notes.append(
            f"read sheet {quoted(sheet)}, the first of {len(sheets)}; choose another with "
            f"{option('sheet')}"
        )
    return table
