"""Put a report into words for someone who does not know its scores."""

import textwrap
from typing import NamedTuple

from ...quality._pairing import Score
from .scores import Report

_WIDTH = 96

# Each section has a question, what it is computed from, and each score's key, name and meaning.
_SECTIONS = [
    (
        "Are its neighbours real? Higher is better, and 1 is perfect.",
        "From {rows}.",
        {
            "trustworthiness": (
                "trustworthiness (k = {k})",
                "Whether a point's {k} nearest on the map are also near it in the data.",
            ),
            "continuity": (
                "continuity (k = {k})",
                "Whether a row's {k} nearest in the data stay near it on the map.",
            ),
            "overlap": (
                "overlap (k = {k})",
                "The share of those {k} that are exactly its {k} nearest on the map. It is low in "
                "any large map.",
            ),
        },
    ),
    (
        "Does it show what is crowded? Higher is better, and 1 is perfect.",
        "From {density_rows}.",
        {
            "density": (
                "density (k = {density_k})",
                "Whether rows that are crowded in the data are also crowded on the map.",
            ),
        },
    ),
    (
        "Do its distances mean anything?",
        "From {pairs}.",
        {
            "ranks": (
                "rank correlation",
                "Whether pairs that are farther apart in the data are farther apart on the map. "
                "Higher is better, and 1 is perfect.",
            ),
            "error": (
                "error at the best scale",
                "How far off a typical distance is, as a share, once the map is resized to fit. "
                "Lower is better, and 0 is perfect.",
            ),
            "model_stress1": (
                "{model} Stress-1",
                "How far off a typical distance is from the function that the {model} model fits, "
                "among {fitted_rows}. Lower is better, and 0 is perfect.",
            ),
        },
    ),
    (
        "Can its distances be read in the data's unit? Lower is better, and 0 is perfect.",
        "From {stress_pairs}.",
        {
            "relative_error": (
                "relative error",
                "How far off a typical distance is, as a share of the distances in the data.",
            ),
            "stress1": (
                "Stress-1",
                "The same, as a share of the distances on the map. Kruskal called 0.05 good and "
                "0.2 poor.",
            ),
            "sammon_stress": (
                "Sammon stress",
                "A squared error in which short distances count most.",
            ),
            "rmse": ("RMSE", "How far off a typical distance is, in the data's unit."),
            "raw_stress": (
                "raw stress",
                "The sum of the squared errors. It grows with the rows, so compare only maps of "
                "the same data.",
            ),
        },
    ),
]
CAPTIONS = {
    "shepard": (
        "The Shepard diagram compares the distances of {pairs} in the data and on the map. The "
        "closer they lie to the dashed line, the truer the map's distances are. The red line is "
        "the {model} model's fit, from {fitted_rows}."
    ),
    "curves": (
        "These are the scores of {rows} for ever more neighbours. Higher is better. Low "
        "trustworthiness means false neighbours, and low continuity means torn neighbourhoods."
    ),
}


class Entry(NamedTuple):
    """One score, as it is shown."""

    name: str
    value: str
    rounded: str
    yardsticks: list[str]
    meaning: str


class Section(NamedTuple):
    question: str
    source: str
    entries: list[Entry]


def _in_full(key: str, score: Score) -> str:
    if key in ("error", "ranks"):  # These come from a sample, which gives three decimals.
        return f"{score:.3f}"
    return f"{score:.6g}" + (f" +- {score.standard_error:.2g}" if score.standard_error else "")


def _rounded(key: str, score: float) -> str:
    if key in ("rmse", "raw_stress") or abs(score) >= 10:  # Only these have no fixed range.
        # A longer number would be broken across two lines in the page's narrow columns.
        return f"{score:,.0f}" if 1000 <= score < 1e6 else f"{score:.3g}"
    return f"{round(score, 3) + 0.0:.3f}"


def sections(report: Report) -> list[Section]:
    found = []
    for question, source, scores in _SECTIONS:
        entries = [
            Entry(
                name.format_map(report.facts),
                _in_full(key, report.scores[key]),
                _rounded(key, report.scores[key]),
                [_rounded(key, other[key]) for other in report.yardsticks.values()],
                meaning.format_map(report.facts),
            )
            for key, (name, meaning) in scores.items()
            if key in report.scores
        ]
        if entries:
            found.append(Section(question, source.format_map(report.facts), entries))
    return found


def on_yardsticks(report: Report) -> str:
    chance = "Chance is what the map would score with its rows shuffled."
    if len(report.yardsticks) == 1:
        return chance
    linear = next(iter(report.yardsticks))
    return (
        f"For comparison, {linear} is the plainest map of the same data, resized to fit. {chance}"
    )


def lines(report: Report) -> list[str]:
    """Return the report as text. Each score has a line to itself, which a script can read."""
    headline, *explanation = report.verdict
    text = [headline, *textwrap.wrap(" ".join(explanation), _WIDTH)]
    for question, source, entries in sections(report):
        text += ["", *textwrap.wrap(f"{question} {source}", _WIDTH)]
        for entry in entries:
            others = " and ".join(map(" gives ".join, zip(report.yardsticks, entry.yardsticks)))
            said = f"{entry.meaning} {others[0].upper()}{others[1:]}."
            text.append(f"{entry.name:<26}{entry.value}")
            text += textwrap.wrap(said, _WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 4)
    return [*text, "", *textwrap.wrap(on_yardsticks(report), _WIDTH)]
