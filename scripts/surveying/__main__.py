"""Every method on many kinds of data, each map judged against an independent reference."""

import argparse
import sys
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from asv_benches.corpora import MissingDataError

from .exceptions import Known, exception_for, unused
from .kinds import KINDS
from .plans import PLANS
from .sheets import Panel, draw_sheet
from .truth import Truth
from .verdict import judge

Cases = dict[int, dict[tuple[str, str], list[str]]]  # by rows, then kind and metric: the methods


class Record(NamedTuple):
    marks: dict[str, list[str]]  # the cases under "ok", "known", "FAIL" and "skip"
    ran: set[tuple[str, str, int]]
    used: set[Known]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("scripts/survey", description=__doc__)
    parser.add_argument(
        "filter",
        nargs="*",
        help=f"methods ({', '.join(PLANS)}), kinds ({', '.join(KINDS)}) and numbers of rows, "
        "in any order; by default all",
    )
    parser.add_argument("--most", type=int, metavar="ROWS", help="leave out larger cases")
    parser.add_argument("--sheets", type=Path, default=Path("build/survey"), metavar="FOLDER")
    return parser


def _cases(words: list[str], most: int | None) -> Cases:
    methods = [word for word in words if word in PLANS] or list(PLANS)
    kinds = [word for word in words if word in KINDS] or list(KINDS)
    sizes = [int(word) for word in words if word.isdigit()]
    cases: Cases = defaultdict(lambda: defaultdict(list))
    for kind in kinds:
        for method in methods:
            plan = PLANS[method]
            metric = "euclidean" if plan.euclidean else KINDS[kind].metric
            for n in plan.sizes_for(kind, sizes):
                if most is None or n <= most:
                    cases[n][kind, metric].append(method)
    return cases


def _run_case(method: str, truth: Truth, record: Record, panels: list[Panel]) -> None:
    case = f"{method} {truth.kind} {truth.n}"
    record.ran.add((method, truth.kind, truth.n))
    try:
        verdict = judge(method, truth)
    except Exception as error:  # one crash should not hide the other results
        summary, mark, remarks = "no map", "FAIL", [f"{type(error).__name__}: {error}"]
    else:
        summary, faults = verdict.summary, verdict.faults
        known = [
            exception_for(method, truth.kind, truth.n, each, verdict.warnings) for each in faults
        ]
        record.used.update(filter(None, known))
        mark = "ok" if not faults else "known" if all(known) else "FAIL"
        remarks = [
            f"{fault}: {why.cause}" if why else str(fault) for fault, why in zip(faults, known)
        ]
        panels.append(Panel(truth.kind, verdict.Y, verdict.reference, truth.colours, bool(faults)))
    print(f"{mark:5} {case}: {summary}", flush=True)
    record.marks[mark].append(f"{mark:5} {case}: {'; '.join(remarks)}")


def _run_size(
    n: int, cases: dict[tuple[str, str], list[str]], record: Record, folder: Path
) -> None:
    sheets: dict[str, list[Panel]] = defaultdict(list)
    for (kind, metric), methods in cases.items():
        try:
            truth = Truth(kind, n, metric)
        except MissingDataError as reason:
            print(f"skip  {kind} {n}: {reason}")
            record.marks["skip"] += methods
            continue
        for method in methods:
            _run_case(method, truth, record, sheets[method])
    for method, panels in sheets.items():
        if panels:
            draw_sheet(folder / f"{method}-{n}.png", panels)


def main(argv: list[str] | None = None) -> int:
    parser = _parser()
    arguments = parser.parse_args(argv)
    for word in arguments.filter:
        if word not in PLANS and word not in KINDS and not word.isdigit():
            parser.error(f"{word!r} is no method, kind or number of rows")
    record = Record(defaultdict(list), set(), set())
    for n, cases in sorted(_cases(arguments.filter, arguments.most).items()):
        _run_size(n, cases, record, arguments.sheets)
    marks = record.marks
    for each in unused(record.ran, record.used):
        marks["FAIL"].append(
            f"FAIL  {each.method} {each.kind}: no case needs the exception for {each.fault}"
        )
    print("", *marks["known"], *marks["FAIL"], sep="\n")
    print(f"Contact sheets are in {arguments.sheets}.")
    passed, failed, known, skipped = (len(marks[mark]) for mark in ("ok", "FAIL", "known", "skip"))
    print(f"{passed} passed, {failed} failed, {known} known, {skipped} skipped")
    return 1 if failed or not (passed or known) else 0


if __name__ == "__main__":
    sys.exit(main())
