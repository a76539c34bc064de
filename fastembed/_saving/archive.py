"""The file of a saved model is a zip of header.json and .npy arrays. Opening it runs no code."""

import contextlib
import json
import struct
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
from .._runtime.memory import require_memory
from .._runtime.scratch import NoRoomError
from .._schema.migrations import FORMAT_VERSION
from .._schema.state import check_state, format_name, newer_version
from .._types import FilePath
from .serialization import LOCAL_HEADER, Decoder, Encoder

FORMAT = "fastembed-model"
_PARSED_BYTES = 20  # for each byte of JSON, at the most
_ALIGNMENT = 64  # bytes
_ZIP64_FIELD = 20  # bytes
_FIELD_HEADER = 4  # bytes
_PADDING_FIELD = 0xA220  # The zip format reserves this extra field for padding.


def _aligned_entry(name: str, offset: int) -> zipfile.ZipInfo:
    """Return a member that is padded so that its array is aligned, and so can be mapped."""
    entry = zipfile.ZipInfo(name)
    padding = -(offset + LOCAL_HEADER + len(name) + _ZIP64_FIELD + _FIELD_HEADER) % _ALIGNMENT
    entry.extra = struct.pack("<HH", _PADDING_FIELD, padding) + bytes(padding)
    return entry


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
            entry = _aligned_entry(f"{number}.npy", archive.start_dir)
            with archive.open(entry, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def _unpack(
    archive: zipfile.ZipFile, header: Any, mmap: bool
) -> tuple[Any, Preparation | None, Any]:
    # Importing an estimator's module registers the classes that it stores.
    import_module(ESTIMATORS[header["model"]["object"]])
    decode = Decoder(archive, header["format_version"], mmap)
    model = decode(header["model"])
    check_state(model)
    preparation = decode(header["preparation"])
    if preparation is not None:
        check_state(preparation)
        if not preparation.feeds(model):
            raise ValueError("its preparation does not fit the model")
    return model, preparation, decode(header["recipe"])


def _require_room(archive: zipfile.ZipFile, mmap: bool) -> None:
    """Refuse members that declare more than fits, before any is unpacked."""
    size = _PARSED_BYTES * archive.getinfo("header.json").file_size
    size += 0 if mmap else sum(member.file_size for member in archive.infolist())
    require_memory(size, "Opening the model", "load(path, mmap=True) or a machine with more memory")


def read_archive(path: Any, mmap: bool = False) -> tuple[Any, Preparation | None, dict[str, Any]]:
    # The file is opened first, so that a missing or forbidden one is reported as such.
    source = contextlib.nullcontext(path) if hasattr(path, "read") else open(path, "rb")  # noqa: SIM115
    try:
        with source as stream, zipfile.ZipFile(stream) as archive:
            _require_room(archive, mmap)
            header = json.loads(archive.read("header.json"))
            if header["format"] != FORMAT:
                raise KeyError(header["format"])
            if header["format_version"] <= FORMAT_VERSION:
                return _unpack(archive, header, mmap)
    except (MemoryError, NoRoomError):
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
def load(path: FilePath | BinaryIO, *, mmap: bool = False) -> Any:
    """Open a model that `save` or `fastembed embed --save` wrote. No code from the file is run.

    Parameters
    ----------
    path : str, path or binary file
        The saved model, from this release or an earlier one.
    mmap : bool, default=False
        Leave the large arrays, such as the training rows, on disk, and map them into memory. The
        file must then not be changed in place while the model is in use. `path` must be a path.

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
    if mmap and hasattr(path, "read"):
        raise ValueError("mmap=True needs the path of the file, not an open file.")
    model, preparation, _ = read_archive(path, mmap)
    return model if preparation is None else Pipeline([("prepare", preparation), ("embed", model)])
