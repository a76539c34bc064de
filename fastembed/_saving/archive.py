"""The file of a saved model is a zip of header.json and .npy arrays. Opening it runs no code."""

import contextlib
import json
import zipfile
from importlib import import_module
from typing import Any, BinaryIO

import numpy as np
from sklearn.pipeline import Pipeline

from .. import __version__
from .._base import Embedder
from .._docstrings.decorators import documented
from .._methods import ESTIMATORS
from .._preparation import Preparation
from .._runtime.destination import writing
from .._schema.migrations import FORMAT_VERSION
from .._schema.state import check_state, format_name, newer_version
from .._types import FilePath
from .serialization import Decoder, Encoder

FORMAT = "fastembed-model"


def write_archive(
    path: FilePath, model: Any, preparation: Preparation | None, recipe: dict[str, Any]
) -> None:
    """Write a model. `recipe` tells the command line how the training file was read."""
    if not isinstance(model, Embedder) or not hasattr(model, "embedding_"):
        raise ValueError(
            "Only a fitted fastembed estimator can be saved; "
            f"this is an unfitted or other {type(model).__name__}."
        )
    if format_name(type(model)) is None:
        raise ValueError(
            f"{type(model).__name__} is a subclass of a fastembed estimator, and a saved model "
            "holds no code from which to rebuild the class. Pickle it, or fit the estimator that "
            "it derives from."
        )
    encode = Encoder()
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "written_by": __version__}
    header |= {"model": encode(model), "preparation": encode(preparation), "recipe": encode(recipe)}
    with writing(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo("header.json"), json.dumps(header, indent=1))
        for number, array in enumerate(encode.arrays.values()):
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def _unpack(archive: zipfile.ZipFile, header: Any) -> tuple[Any, Preparation | None, Any]:
    # Importing an estimator's module registers the classes that it stores.
    import_module(ESTIMATORS[header["model"]["object"]])
    decode = Decoder(archive, header["format_version"])
    model = decode(header["model"])
    check_state(model)
    preparation = decode(header["preparation"])
    if preparation is not None:
        check_state(preparation)
        if not preparation.feeds(model):
            raise ValueError("its preparation does not fit the model")
    return model, preparation, decode(header["recipe"])


def read_archive(path: Any) -> tuple[Any, Preparation | None, dict[str, Any]]:
    # The file is opened first, so that a missing or forbidden one is reported as such.
    source = contextlib.nullcontext(path) if hasattr(path, "read") else open(path, "rb")  # noqa: SIM115
    try:
        with source as stream, zipfile.ZipFile(stream) as archive:
            header = json.loads(archive.read("header.json"))
            if header["format"] != FORMAT:
                raise KeyError(header["format"])
            if header["format_version"] <= FORMAT_VERSION:
                return _unpack(archive, header)
    except MemoryError:
        raise
    except Exception as error:  # Damage can make the zip and .npy readers raise any kind of error.
        raise ValueError(
            f"{path} is not a fastembed model, or is truncated or damaged ({error}). "
            "Save the model again."
        ) from None
    raise ValueError(newer_version(str(path), header["format_version"]))


@documented
def save(model: Embedder | Pipeline, path: FilePath) -> None:
    """Write a fitted estimator to a file that every later release opens.

    The file holds no code, so a callable metric is refused and a `callback` is left out. Most
    models keep their training rows, which `transform` needs, so the file holds those too.

    Parameters
    ----------
    model : estimator
        A fitted fastembed estimator, or the pipeline that `load` gave.
    path : str or path
        Where to write. A file that is there is replaced only once the new one is complete.

    Examples
    --------
    {iris}
    >>> model = fastembed.MDS().fit(X)
    >>> fastembed.save(model, "iris.model")
    >>> fastembed.load("iris.model").transform(X[:5]).shape
    (5, 2)
    """
    if isinstance(model, Pipeline) and len(model) == 2 and isinstance(model[0], Preparation):
        write_archive(path, model[1], model[0], {})
    else:
        write_archive(path, model, None, {})


@documented
def load(path: FilePath | BinaryIO) -> Any:
    """Open a model that `save` or `fastembed embed --save` wrote. No code from the file is run.

    Parameters
    ----------
    path : str, path or binary file
        The saved model, from this release or an earlier one.

    Returns
    -------
    model : estimator or sklearn.pipeline.Pipeline
        The fitted estimator. One that the command line made with --standardize or --pca comes
        as a pipeline that starts with that step.

    Examples
    --------
    {iris}
    >>> model = fastembed.MDS().fit(X)
    >>> fastembed.save(model, "iris.model")
    >>> fastembed.load("iris.model").transform(X[:5]).shape
    (5, 2)
    """
    model, preparation, _ = read_archive(path)
    return model if preparation is None else Pipeline([("prepare", preparation), ("embed", model)])
