"""One map, judged against its reference."""

import time
import warnings
from typing import NamedTuple

import numpy as np

from . import scores
from .exceptions import excuse_for
from .plans import PLANS, Plan, embed, references
from .truth import Truth

SMOOTH = 0.9  # the least evenness of a cloud without false clumps
_READABLE = 0.2  # the least roundness of a map that is no needle
_FEW_ROWS = 30  # a map of so few has many minima, and its scores are mostly chance


class Verdict(NamedTuple):
    Y: np.ndarray
    reference: np.ndarray
    summary: str
    faults: list[str]
    excuse: str | None  # why these faults are not the method's; see `exceptions`


def _shortfall(plan: Plan, n: int, ours: float, theirs: float) -> bool:
    if plan.score is scores.recall:
        return ours < theirs - plan.slack
    # An error of almost nothing is as good as one of nothing.
    return ours > theirs * (1 + (0.5 if n <= _FEW_ROWS else plan.slack)) + 1e-3


def shape_faults(Y: np.ndarray, reference: np.ndarray, same_picture: bool) -> list[str]:
    """A flat axis or false clumps, where the reference has none."""
    faults = []
    ours, theirs = scores.roundness(Y), scores.roundness(reference)
    least = 1e-3 if len(Y) <= _FEW_ROWS else _READABLE
    if ours < min(least, theirs / 3):
        faults.append(f"flat axis ({ours:.2g} against {theirs:.2g})")
    if same_picture and len(Y) > _FEW_ROWS:
        # Evenness depends on the number of points, so both maps are scored on the same rows.
        ours, theirs = scores.evenness(Y[: len(reference)]), scores.evenness(reference)
        if ours < 0.75 * theirs - 0.05:
            faults.append(f"false clumps (evenness {ours:.2f} against {theirs:.2f})")
        elif len(Y) > len(reference) and theirs > 0.93 and scores.evenness(Y) < SMOOTH:
            faults.append(f"false clumps (evenness {scores.evenness(Y):.2f} in a smooth cloud)")
    return faults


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
    if _shortfall(plan, truth.n, ours, theirs[name]):
        faults.insert(0, f"{plan.score.__name__} falls short")
    summary = (
        f"{plan.score.__name__} {ours:.3f} / {theirs[name]:.3f} ({name}), "
        f"evenness {scores.evenness(Y):.2f}, roundness {scores.roundness(Y):.2f}, {seconds:.1f} s"
    )
    said = " ".join(str(warning.message) for warning in caught)
    shortfall = theirs[name] - ours if plan.score is scores.recall else ours - theirs[name]
    excuse = excuse_for(method, truth, name, said, shortfall) if faults else None
    if caught:
        summary += f', warned "{str(caught[-1].message)[:50]}..."'
    return Verdict(Y, maps[name], summary, faults, excuse)
