"""The command `fastembed report`."""

from argparse import Namespace

from ..._runtime.destination import print_lines
from .. import pictures, steps
from ..console import Console
from ..destinations import check_paths
from ..map_file import read_map
from . import explanations
from .scores import assess

_NO_UNIT = "The map is not in the data's unit, so only --all-scores gives its stresses."


def run(arguments: Namespace, console: Console) -> None:
    path = arguments.output
    check_paths([arguments.input, arguments.embedding], picture=path)
    table = steps.read_input(arguments, console)
    Y = read_map(arguments.embedding, table)
    metric = steps.metric_options(arguments, table.distances)
    X = steps.prepare(arguments, table, console)[1]
    report = assess(arguments, X, Y, metric)
    print_lines(*explanations.lines(report))
    if not (report.has_unit or arguments.all_scores):
        console.say(_NO_UNIT)
    if not path:
        return
    from . import drawing  # It needs Matplotlib.

    if pictures.is_page(path):
        title = f"{len(Y):,} points"
        pictures.write_page(path, Y, table, title, (X, metric), drawing.for_page(report))
        console.say(f"Page: {path}")
    else:
        drawing.draw_sheet(path, Y, table, report)
        console.say(f"Sheet: {path}")
