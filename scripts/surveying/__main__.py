"""Every method on many kinds of data, each map judged against an independent reference."""

import argparse
import sys
from collections import defaultdict
from pathlib import Path

from asv_benches.corpora import MissingDataError

from .kinds import KINDS
from .plans import PLANS
from .sheets import Panel, draw_sheet
from .truth import Truth
from .verdict import judge

Cases = dict[tuple[int, str, str], list[str]]  # from rows, kind and metric to methods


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
    cases: Cases = defaultdict(list)
    for kind in kinds:
        for method in methods:
            plan = PLANS[method]
            metric = "euclidean" if plan.euclidean else KINDS[kind].metric
            for n in plan.sizes_for(kind, sizes):
                if most is None or n <= most:
                    cases[n, kind, metric].append(method)
    return dict(sorted(cases.items(), key=lambda case: case[0][0]))


def main(argv: list[str] | None = None) -> int:
    parser = _parser()
    arguments = parser.parse_args(argv)
    for word in arguments.filter:
        if word not in PLANS and word not in KINDS and not word.isdigit():
            parser.error(f"{word!r} is no method, kind or number of rows")
    failures, known = [], []
    passed = skipped = 0
    sheets: dict[str, list[Panel]] = defaultdict(list)
    for (n, kind, metric), methods in _cases(arguments.filter, arguments.most).items():
        try:
            truth = Truth(kind, n, metric)
        except MissingDataError as reason:
            print(f"skip {kind} {n}: {reason}")
            skipped += len(methods)
            continue
        for method in methods:
            case = f"{method} {kind} {n}"
            try:
                verdict = judge(method, truth)
            except Exception as error:  # one crash should not hide the other results
                summary, faults, excuse = "no map", [f"{type(error).__name__}: {error}"], None
            else:
                summary, faults, excuse = verdict.summary, verdict.faults, verdict.excuse
                panel = Panel(kind, verdict.Y, verdict.reference, truth.colours, bool(faults))
                sheets[f"{method}-{n}"].append(panel)
            mark = "known" if excuse else "FAIL" if faults else "ok"
            print(f"{mark:5} {case}: {summary}", flush=True)
            if excuse:
                known.append(f"known {case}: {'; '.join(faults)}: {excuse}")
            elif faults:
                failures.append(f"FAIL  {case}: {'; '.join(faults)}")
            else:
                passed += 1
    for name, panels in sheets.items():
        draw_sheet(arguments.sheets / f"{name}.png", panels)
    print("", *known, *failures, f"Contact sheets are in {arguments.sheets}.", sep="\n")
    print(f"{passed} passed, {len(failures)} failed, {len(known)} known, {skipped} skipped")
    return 1 if failures or not (passed or known) else 0


if __name__ == "__main__":
    sys.exit(main())
