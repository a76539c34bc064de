"""Read the text format of word2vec and fastText: two counts, then a word and a vector per line."""

import numpy as np

from ..._parsing import cells
from ..._table import Table
from ..options import Options
from ..problems import FileProblem, no_number, place
from ..source import Source, decoded
from .arrays import array_table


def _parse(source: Source, encoding: str, options: Options) -> Table:
    words = []
    rows: list[np.ndarray] = []
    with source.lines(encoding) as stream:
        count, width = map(int, next(stream).lstrip("\ufeff").split())
        for number, line in enumerate(stream, 2):
            if not line.strip(" \t\n\x1a"):
                continue
            # The line is split from the right, since a word may contain a space or be one.
            word, *written = line.replace("\t", " ").rstrip(" \n").rsplit(" ", width)
            if len(written) < width or (" " in word and cells.is_number(word.rpartition(" ")[2])):
                raise FileProblem(
                    f"line {number} does not hold a word and {width} numbers, as the first line "
                    "promises. Correct or remove it."
                )
            row = cells.to_numbers(written, ".")
            if not np.isfinite(row).all():
                at = int(np.isfinite(row).argmin())
                raise no_number(place(len(rows), number, f"column {at + 1}"), written[at])
            words.append(word)
            rows.append(row)
    table = array_table(np.array(rows), options, text={"word": np.array(words, object)})
    if len(words) != count:
        table.notes.append(f"the first line promises {count:,} words, but there are {len(words):,}")
    return table


def read_word_vectors(source: Source, options: Options) -> Table:
    return decoded(_parse, source, options)
