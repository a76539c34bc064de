"""One map, judged against its reference."""

import time
import warnings
from typing import NamedTuple

import numpy as np

from . import scores
from .exceptions import Fault
from .kinds import KINDS
from .plans import PLANS, Plan, embed, references
from .truth import Truth

SMOOTH = 0.9  # the least evenness of a cloud without false clumps
_READABLE = 0.2  # the least roundness of a map that is no needle
_FEW_ROWS = 30  # a map of so few has many minima, and its scores are mostly chance
_MOST_RECALL_LOST = 0.15  # of the reference's, which binds where that is low
_RECALL_NOISE = 0.005
_AGREEMENT_NOISE = 0.01
# A placed row has no effect on the map, so it cannot do as well as in a fit of all rows.
_PLACING_SLACK = {"recall": 0.2, "error": 0.05}
_LEAST_SPREAD = 0.88  # of new rows over that in the reference, or the inverse


class Verdict(NamedTuple):
    Y: np.ndarray
    reference: np.ndarray
    summary: str
    faults: list[Fault]
    warnings: str


def _shortfall(plan: Plan, truth: Truth, ours: float, theirs: float) -> list[Fault]:
    is_placed = KINDS[truth.kind].new_rows == "alike"
    if plan.score is scores.recall:
        slack = min(plan.slack, _RECALL_NOISE + _MOST_RECALL_LOST * theirs)
        slack += is_placed * _PLACING_SLACK["recall"] * theirs
        return [Fault("recall", ours / theirs)] if ours < theirs - slack else []
    slack = 0.5 if truth.n <= _FEW_ROWS else plan.slack + is_placed * _PLACING_SLACK["error"]
    # An error of almost nothing is as good as one of nothing.
    return [Fault("error", theirs / ours)] if ours > theirs * (1 + slack) + 1e-3 else []


def shape_faults(Y: np.ndarray, reference: np.ndarray, same_picture: bool) -> list[Fault]:
    """A flat axis or false clumps, where the reference has none."""
    faults = []
    ours, theirs = scores.roundness(Y), scores.roundness(reference)
    least = 1e-3 if len(Y) <= _FEW_ROWS else _READABLE
    if ours < min(least, theirs / 3):
        faults.append(Fault("flat axis", ours / theirs))
    if same_picture and len(Y) > _FEW_ROWS:
        # Evenness depends on the number of points, so both maps are scored on the same rows.
        ours, theirs = scores.evenness(Y[: len(reference)]), scores.evenness(reference)
        if ours < 0.75 * theirs - 0.05:
            faults.append(Fault("false clumps", ours / theirs))
        elif len(Y) > len(reference) and theirs > 0.93 and scores.evenness(Y) < SMOOTH:
            faults.append(Fault("false clumps", scores.evenness(Y) / theirs))
    return faults


def _spread_faults(truth: Truth, Y: np.ndarray, reference: np.ndarray) -> list[Fault]:
    if KINDS[truth.kind].new_rows != "alike":
        return []
    is_whole = len(reference) == len(Y)
    theirs = scores.spread_of_new_rows(truth, reference) if is_whole else 1.0
    ours = scores.spread_of_new_rows(truth, Y)
    share = min(ours / theirs, theirs / ours)
    return [Fault("spread of new rows", share)] if share < _LEAST_SPREAD else []


def judge(method: str, truth: Truth) -> Verdict:
    plan = PLANS[method]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.perf_counter()
        Y = embed(method, truth)
        seconds = time.perf_counter() - start
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        maps = references(method, truth)
    theirs = {name: plan.score(truth, reference) for name, reference in maps.items()}
    name = (max if plan.score is scores.recall else min)(theirs, key=theirs.__getitem__)
    ours = plan.score(truth, Y)
    # What any one reference shows too is no fault of ours.
    faults = min((shape_faults(Y, other, plan.same_picture) for other in maps.values()), key=len)
    faults = (
        _shortfall(plan, truth, ours, theirs[name]) + faults + _spread_faults(truth, Y, maps[name])
    )
    summary = (
        f"{plan.score.__name__} {ours:.3f} / {theirs[name]:.3f} ({name}), "
        f"evenness {scores.evenness(Y):.2f}, roundness {scores.roundness(Y):.2f}, {seconds:.1f} s"
    )
    if name == plan.improves_on:
        ours, before = scores.agreement(truth, Y), scores.agreement(truth, maps[name])
        summary += f", agreement {ours:.2f} / {before:.2f}"
        if ours < before - _AGREEMENT_NOISE and truth.n > _FEW_ROWS:
            faults.append(Fault("agreement", ours / before))
    said = " ".join(str(warning.message) for warning in caught)
    if caught:
        summary += f', warned "{str(caught[-1].message)[:50]}..."'
    return Verdict(Y, maps[name], summary, faults, said)
