"""Everything public has a docstring that stands alone, an example that runs, and real types."""

import doctest
import inspect
import re
from typing import Any, get_args

import pytest
from matplotlib import pyplot
from numpydoc.docscrape import NumpyDocString

import fastembed
from fastembed._types import MetricName
from fastembed_kernels._distances.metric import METRICS, KernelMetric, canonical_name

from .support import ESTIMATORS, cloud, make
from .test_released import METHODS, MODULES

# These hand their keywords to a class or a metric that the caller chooses.
PASS_ON = ("embed", "fit", "scree", "pairwise_distances", "fit_transform")


def public():
    found = {}
    for module in MODULES:
        for name in module.__all__:
            thing = getattr(module, name)
            if thing is KernelMetric:
                continue
            found[f"{module.__name__}.{name}"] = getattr(thing, "py_func", thing)
            for method in filter(lambda method: hasattr(thing, method), METHODS):
                function = inspect.unwrap(getattr(thing, method))
                found[function.__qualname__] = function
    return found


PUBLIC = public()


def described(name, section):
    entries = NumpyDocString(inspect.getdoc(PUBLIC[name]))[section]
    assert all(entry.type and entry.desc for entry in entries), section
    return [entry.name.lstrip("*") for entry in entries]


@pytest.mark.parametrize("name", PUBLIC)
def test_each_parameter_is_described_and_typed(name):
    thing = PUBLIC[name]
    signature = inspect.signature(thing)
    parameters = [each for each in signature.parameters.values() if each.name != "self"]
    assert described(name, "Parameters") == [each.name for each in parameters]
    assert not re.search(r"^ *\{\w+\}$|As in `", thing.__doc__, re.MULTILINE)
    if not inspect.isclass(thing) and signature.return_annotation is not None:
        assert described(name, "Returns")
    for each in parameters:
        if each.kind is each.VAR_KEYWORD:
            assert thing.__name__ in PASS_ON
        else:
            assert each.annotation not in (Any, each.empty), each.name


@pytest.mark.parametrize("name", PUBLIC)
def test_stated_defaults_are_the_real_ones(name):
    parameters = inspect.signature(PUBLIC[name]).parameters
    for entry in NumpyDocString(inspect.getdoc(PUBLIC[name]))["Parameters"]:
        if stated := re.search(r"default=(.*)", entry.type):
            assert eval(stated[1]) == parameters[entry.name].default, entry.name


@pytest.mark.parametrize("name", PUBLIC)
def test_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    result = doctest.DocTestRunner().run(example)
    pyplot.close("all")
    assert result.attempted > 0 and result.failed == 0


@pytest.mark.parametrize("name", ESTIMATORS)
def test_estimators_give_their_attributes_and_references(name):
    model = make(name).fit(cloud())
    fitted = {each for each in dir(model) if each.endswith("_") and not each.startswith("_")}
    attributes = set(described(f"fastembed.{name}", "Attributes"))
    assert fitted <= attributes
    # Only some fits have these.
    optional = {"feature_names_in_", "gamma_", "rad_emb_", "rad_orig_", "sample_indices_"}
    if name == "RelativeMDS":
        optional |= {"model_params_", "stress1_"}
    assert attributes - fitted <= optional
    assert NumpyDocString(inspect.getdoc(getattr(fastembed, name)))["References"]


def test_the_types_name_every_metric():
    compiled = set(get_args(KernelMetric))
    assert set(map(canonical_name, compiled)) == set(METRICS)
    assert set(get_args(MetricName)) == {*compiled, "precomputed"}
