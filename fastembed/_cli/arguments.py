"""The commands and their options."""

import argparse
import ast
from argparse import ArgumentParser
from typing import Any, NoReturn

from .. import __version__
from .._methods import METHODS, OPTIONS, methods_that_are


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name, _literal(value)


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"fastembed: error: {message}. See '{self.prog} --help'.\n")


def _add_text_options(parser: ArgumentParser) -> Any:
    group = parser.add_argument_group("reading the input")
    supervised = ", ".join(methods_that_are("supervised"))
    group.add_argument(
        "--label",
        metavar="COLUMN",
        help=f"the column that names the rows ({supervised}: their classes)",
    )
    group.add_argument(
        "--color", "--colour", metavar="COLUMN", help="the column that colours the plot"
    )
    group.add_argument(
        "--carry",
        type=_names,
        default=(),
        metavar="A,B",
        help="columns to keep in the output and on the page, and not to use as features",
    )
    group.add_argument(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether the first row names the columns",
    )
    group.add_argument(
        "--skip-rows", type=int, default=0, metavar="N", help="lines to pass over before the header"
    )
    group.add_argument("--delimiter", metavar="CHAR", help="a character, 'tab' or 'space'")
    group.add_argument("--decimal", metavar="CHAR", help="'.' or ','")
    group.add_argument("--encoding", metavar="NAME", help="such as cp1251")
    group.add_argument(
        "--sheet",
        metavar="NAME",
        help="a workbook's sheet, an .npz file's array, or an .h5ad file's layer or obsm entry",
    )
    group.add_argument("--transpose", action="store_true", help="the points are the columns")
    group.add_argument(
        "--drop-incomplete",
        action="store_true",
        help="leave rows with missing values out of the map, and blank in the output",
    )
    return group


def _add_input_options(parser: ArgumentParser) -> None:
    group = _add_text_options(parser)
    group.add_argument("--distances", action="store_true", help="the input is a distance matrix")
    group.add_argument(
        "--similarities", action="store_true", help="the input is a similarity matrix"
    )
    group.add_argument(
        "--top",
        type=float,
        metavar="S",
        help="the similarity of equals (default: the largest, or 1)",
    )
    group.add_argument(
        "--symmetrize",
        "--symmetrise",
        action="store_true",
        help="average the matrix with its transpose",
    )
    group.add_argument(
        "--columns", type=_names, metavar="A,B,2-5", help="the features, by name or number from 1"
    )
    group.add_argument(
        "--ignore",
        type=_names,
        default=(),
        metavar="A,B",
        help="columns to leave out of the map and the output",
    )
    group.add_argument(
        "--standardize", "--standardise", action="store_true", help="give each column variance 1"
    )
    group.add_argument("--pca", type=int, metavar="N", help="first reduce to N principal axes")
    group.add_argument(
        "--metric", metavar="NAME", help="euclidean (default), cosine, braycurtis, gower, ..."
    )
    group.add_argument("--p", type=float, metavar="P", help="the power of --metric minkowski")


def _add_output_options(parser: ArgumentParser, on_cluster: bool = True) -> None:
    parser.add_argument(
        "-o", "--output", help=".csv, .tsv, .npy or .parquet (default: CSV on standard output)"
    )
    parser.add_argument(
        "--plot", metavar="FILE", help="also draw the map: .png, .svg, .pdf, or .html to explore it"
    )
    if on_cluster:
        parser.add_argument(
            "--scheduler",
            metavar="ADDRESS",
            help="run on this Dask cluster, or start one with 'local'; reads Parquet or .npy",
        )


def _add_method_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the method's parameters")
    for option in OPTIONS:
        users = [name for name, method in METHODS.items() if option in method.options]
        reading: dict[str, Any]
        if option.kind is bool:
            reading = {"action": "store_true", "default": None}
        else:
            metavar = "N" if option.kind is int else "VALUE"
            reading = {"type": option.kind or _literal, "metavar": metavar}
        text = f"{', '.join(users)}: {option.help}"
        group.add_argument(option.flag, dest=option.parameter, help=text, **reading)
    weighted = ", ".join(methods_that_are("weighted"))
    group.add_argument("--weights", metavar="FILE", help=f"{weighted}: a matrix of pair weights")
    group.add_argument(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="any other parameter of the estimator",
    )


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="fastembed",
        description="Turn a data set or a table of distances into a 2-D or 3-D map.",
    )
    parser.add_argument("--version", action="version", version=f"fastembed {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> Any:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.add_argument("-j", "--jobs", type=int, metavar="N", help="threads (default: all cores)")
        sub.add_argument("-q", "--quiet", action="store_true", help="no progress or summary")
        return sub

    embed = command("embed", "make a map of a file")
    embed.add_argument("input", help="a file, or - for standard input")
    embed.add_argument(
        "-m",
        "--method",
        default="auto",
        choices=["auto", *METHODS],
        metavar="METHOD",
        help=f"auto (default), {', '.join(METHODS)}",
    )
    embed.add_argument("-d", "--dim", type=int, help="dimensions of the map (default: 2)")
    _add_output_options(embed)
    embed.add_argument("--save", metavar="MODEL", help="save the model, for 'fastembed transform'")
    embed.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    _add_input_options(embed)
    _add_method_options(embed)

    transform = command("transform", "place the rows of a file in a saved map")
    transform.add_argument("model", help="a file from 'fastembed embed --save'")
    transform.add_argument(
        "input", help="features with the same columns, or distances to the training rows"
    )
    _add_output_options(transform)
    _add_text_options(transform)

    update = command("update", "add the rows of a file to a saved map, and write the whole map")
    growing = ", ".join(methods_that_are("growing"))
    update.add_argument("model", help=f"a saved model of {growing}, which is replaced")
    update.add_argument(
        "input", help="features with the same columns, or distances to the old and the new rows"
    )
    _add_output_options(update, on_cluster=False)
    update.add_argument("--save", metavar="MODEL", help="save the grown model here instead")
    update.add_argument(
        "--stability",
        type=float,
        default=0.5,
        metavar="VALUE",
        help="from 0, which frees the old rows, to 1, which fixes them (default: %(default)s)",
    )
    _add_text_options(update)

    report = command("report", "score a map, and draw the scores on one sheet")
    report.add_argument("input", help="the data; give the reading options that 'embed' was given")
    report.add_argument("embedding", help="its map")
    report.add_argument(
        "-o", "--output", metavar="FILE", help="a sheet (.png, .svg, .pdf) or a page (.html)"
    )
    report.add_argument(
        "-m",
        "--method",
        choices=list(METHODS),
        metavar="METHOD",
        help="that made the map, which settles whether it has a unit (default: told from the map)",
    )
    report.add_argument(
        "--model",
        choices=("absolute", "ratio", "interval", "log", "spline", "ordinal"),
        metavar="MODEL",
        help="of MDS that made the map, whose function is then drawn and whose Stress-1 is given",
    )
    report.add_argument(
        "--all-scores", action="store_true", help="give the stresses even of a map without a unit"
    )
    report.add_argument(
        "--seed", type=int, default=0, metavar="N", help="for sampled scores (default: 0)"
    )
    _add_input_options(report)

    demo = command("demo", "map a million colour patches of two photographs")
    demo.add_argument(
        "-o",
        "--output",
        default="fastembed-demo.png",
        metavar="PNG",
        help="default: %(default)s; the page goes beside it",
    )
    demo.add_argument(
        "--points", type=int, default=1_000_000, metavar="N", help="default: %(default)s"
    )

    warmup = command("warmup", "compile the kernels now, so that later runs start at once")
    warmup.add_argument(
        "methods", nargs="*", metavar="METHOD", help="only what these need (default: everything)"
    )
    warmup.add_argument(
        "--portable",
        action="store_true",
        help="compile for classes of processor, for an image that will run on other machines",
    )
    return parser
