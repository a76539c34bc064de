"""A program written for a release keeps working: its names, signatures and flags are all there.

Each file in released/ is `surface()` of the release at that commit.
Later releases add to it and remove nothing.
"""

import inspect
import json
from pathlib import Path

import pytest

import fastembed
import fastembed_kernels
from fastembed._cli.arguments import make_parser

MODULES = (
    fastembed,
    fastembed.quality,
    fastembed.plot,
    fastembed.distributed,
    fastembed.tl,
    fastembed_kernels,
)
METHODS = (
    "fit",
    "fit_transform",
    "inverse_transform",
    "transform",
    "inverse_transform",
    "update",
    "reconstruction_error",
    "kneighbors",
    "kneighbors_graph",
    "tsne_gradient",
    "umap_epoch",
    "geodesics",
)
# The default basis grows where 384 landmarks gave a wrong map.
CORRECTED = {"fastembed.RelativeMDS": {"n_landmarks=384": "n_landmarks='auto'"}}
_SCORING = [
    "metric='euclidean'",
    "metric_params=None",
    "sample=None",
    "random_state=0",
    "n_jobs=None",
]
_METRIC = ["p=None", "w=None", "V=None", "VI=None"]
# What a release took through `**`, where a signature now spells it out.
SPELT_OUT = {"**options": _SCORING, "**sampling": _SCORING, "**params": _METRIC}


def _promised(name, released):
    """The keywords of a released function, with those that it took through `**`."""
    named = [CORRECTED.get(name, {}).get(each, each) for each in released[name]["named"]]
    if name == "fastembed.smacof":
        own = ("metric=", "metric_mds=", "init=", "**")
        both = named + released["fastembed.MDS"]["named"]
        return [each for each in both if not each.startswith(own)] + ["metric=True", "init=None"]
    if name.startswith(("fastembed.quality", "fastembed_kernels")):
        return [keyword for each in named for keyword in SPELT_OUT.get(each, [each])]
    return named


def _parameters(function):
    """Those that can be given by position, in order, and the others."""
    found = {"positional": [], "named": []}
    for each in inspect.signature(getattr(function, "py_func", function)).parameters.values():
        by_position = each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)
        text = str(each.replace(annotation=each.empty))
        found["positional" if by_position else "named"].append(text)
    return found


def surface():
    found = {}
    for module in MODULES:
        for name in module.__all__:
            thing = getattr(module, name)
            if thing is fastembed_kernels.KernelMetric:
                continue
            found[f"{module.__name__}.{name}"] = _parameters(thing)
            for method in filter(lambda method: hasattr(thing, method), METHODS):
                found[f"{module.__name__}.{name}.{method}"] = _parameters(getattr(thing, method))
    (commands,) = (action.choices for action in make_parser()._actions if action.dest == "command")
    for name, parser in commands.items():
        found[f"command {name}"] = {
            "positional": [
                "*" * (action.nargs == "*") + action.dest
                for action in parser._actions
                if not action.option_strings
            ],
            "named": [flag for action in parser._actions for flag in action.option_strings],
        }
    return found


@pytest.fixture(scope="module")
def current():
    return surface()


@pytest.mark.parametrize("commit", ["361a593", "fd1b6d3"])
def test_a_release_still_stands(commit, current):
    released = json.loads((Path(__file__).parent / "released" / f"{commit}.json").read_text())
    assert not released.keys() - current.keys()
    for name, then in released.items():
        now = current[name]
        assert now["positional"][: len(then["positional"])] == then["positional"], name
        offered = {*now["positional"], *now["named"]}
        assert (
            set(_promised(name, released) if commit == "361a593" else then["named"]) <= offered
        ), name
        added = offered - {*then["positional"], *then["named"]}
        assert all("=" in each or each[0] in "-*" for each in added), f"{name} requires more"


@pytest.mark.parametrize("module", MODULES[:-1], ids=lambda module: module.__name__)
def test_public_names_show_their_public_module(module):
    assert {getattr(module, name).__module__ for name in module.__all__} == {module.__name__}
