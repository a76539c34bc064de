"""Saved models: a zip of header.json and .npy arrays. Opening one runs no code from it.

The header holds each object's attributes under a name from `_classes`. Renaming or reshaping a
stored attribute therefore needs a new FORMAT_VERSION, and a migration in `read_archive`.
"""

import contextlib
import importlib
import json
import zipfile
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.pipeline import Pipeline

from fastembed_kernels._distances import Measure

from .. import __version__
from .._base import Embedder
from .._core.containers import check_sparse
from .._core.destination import writing
from .._core.features import CallableSpace, DenseSpace, MeasuredSpace, SparseSpace
from .._core.precomputed import DistanceSpace, GraphSpace
from .._graph.spectral import AffinitySpace
from .._linear import Linear
from .._preparation import Preparation
from .._principal.mesh import Mesh
from .._solvers.basis import Basis
from .._solvers.correction import Correction
from .._solvers.spectrum import Projection
from .consistency import check_consistent

FORMAT, FORMAT_VERSION = "fastembed-model", 1
_PARTS = (
    AffinitySpace,
    Basis,
    CallableSpace,
    Correction,
    DenseSpace,
    DistanceSpace,
    GraphSpace,
    Linear,
    Measure,
    MeasuredSpace,
    Mesh,
    Preparation,
    Projection,
    SparseSpace,
)


def _classes() -> dict[str, Any]:
    package = importlib.import_module("..", __package__)
    estimators = [getattr(package, name) for name in package.__all__ if name[0].isupper()]
    return {cls.__name__: cls for cls in (*estimators, *_PARTS)}


class _Encoder:
    def __init__(self) -> None:
        self.arrays: dict[int, Any] = {}  # by identity, so that a shared array is stored once
        self.classes = _classes()

    def __call__(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not np.isfinite(value):
            return {"float": repr(value)}
        if value is None or isinstance(value, str | int | float):
            return value
        if self.classes.get(type(value).__name__) is type(value):
            state = value._asdict() if isinstance(value, Correction | Projection) else vars(value)
            # These steer a fit and play no part in a fitted model.
            state = {
                k: None
                if k == "callback" or isinstance(v, np.random.RandomState | np.random.Generator)
                else v
                for k, v in state.items()
            }
            return {"object": type(value).__name__, "state": {k: self(v) for k, v in state.items()}}
        if isinstance(value, dict):
            return {"dict": {str(key): self(item) for key, item in value.items()}}
        if isinstance(value, list | tuple | range):
            return {"tuple" if isinstance(value, tuple) else "list": [self(item) for item in value]}
        if sparse.issparse(value):
            csr = value.tocsr()
            return {
                "csr": [self(csr.data), self(csr.indices), self(csr.indptr)],
                "shape": list(map(int, csr.shape)),
                "matrix": sparse.isspmatrix(value),
            }
        if hasattr(value, "__array__"):
            array = np.asarray(value)
            if array.dtype.kind == "O":
                return {"objects": self(array.tolist())}
            self.arrays.setdefault(id(array), array)
            return {"array": f"{list(self.arrays).index(id(array))}.npy"}
        raise ValueError(
            f"The model holds a {type(value).__name__}, such as a callable metric, and a saved "
            "model holds no code. Use a named metric, or pickle the model."
        )


class _Decoder:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive, self.classes, self.arrays = archive, _classes(), dict[str, Any]()

    def __call__(self, item: Any) -> Any:
        if not isinstance(item, dict):
            return item
        if "object" in item:
            cls = self.classes[item["object"]]
            state = {k: self(v) for k, v in item["state"].items()}
            if issubclass(cls, tuple):
                return cls(**state)
            # An estimator starts from its defaults, which supplies parameters added since.
            value = cls() if hasattr(cls, "get_params") else cls.__new__(cls)
            vars(value).update(state)
            return value
        if "csr" in item:
            matrix = (sparse.csr_matrix if item["matrix"] else sparse.csr_array)(
                tuple(map(self, item["csr"])), tuple(item["shape"])
            )
            check_sparse(matrix)
            return matrix
        ((kind, content),) = item.items()
        if kind == "array" and content not in self.arrays:
            with self.archive.open(content) as stream:
                self.arrays[content] = np.lib.format.read_array(stream, allow_pickle=False)
                if stream.read(1):
                    raise ValueError(f"{content} is longer than its shape")
        return {
            "array": lambda: self.arrays[content],
            "dict": lambda: {key: self(value) for key, value in content.items()},
            "float": lambda: float(content),
            "list": lambda: list(map(self, content)),
            "objects": lambda: np.array(self(content), object),
            "tuple": lambda: tuple(map(self, content)),
        }[kind]()


def write_archive(
    path: Any, model: Any, preparation: Preparation | None, recipe: dict[str, Any]
) -> None:
    """`recipe` tells the command line how the training file was read."""
    if not isinstance(model, Embedder) or not hasattr(model, "embedding_"):
        raise ValueError(
            "Only a fitted fastembed estimator can be saved; "
            f"this is an unfitted or other {type(model).__name__}."
        )
    encode = _Encoder()
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "written_by": __version__}
    header |= {"model": encode(model), "preparation": encode(preparation), "recipe": encode(recipe)}
    with writing(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo("header.json"), json.dumps(header, indent=1))
        for number, array in enumerate(encode.arrays.values()):
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def _unpack(archive: zipfile.ZipFile, header: Any) -> tuple[Any, Preparation | None, Any]:
    # A checksum is tested only at a member's end, which a damaged shape would keep a reader from.
    if (damaged := archive.testzip()) is not None:
        raise ValueError(f"{damaged} fails its checksum")
    decode = _Decoder(archive)
    model, preparation, recipe = (decode(header[key]) for key in ("model", "preparation", "recipe"))
    if not isinstance(model, Embedder) or not hasattr(model, "embedding_"):
        raise KeyError("model")
    check_consistent(model, preparation)
    return model, preparation, recipe


def read_archive(path: Any) -> tuple[Any, Preparation | None, dict[str, Any]]:
    # Opened first, so that a missing or forbidden file is reported as such.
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
    except Exception as error:  # damage makes the zip and .npy readers raise errors of every kind
        raise ValueError(
            f"{path} is not a fastembed model, or is truncated or damaged ({error}). "
            "Save the model again."
        ) from None
    raise ValueError(
        f"{path} has format version {header['format_version']}, which is newer than the version "
        f"{FORMAT_VERSION} that this release reads. Upgrade fastembed."
    )


def save(model: Any, path: Any) -> None:
    """Write a fitted estimator to `path`, atomically. Its `callback` is not stored.

    Most models keep their training rows, which `transform` needs, so the file holds those too.
    """
    if isinstance(model, Pipeline) and len(model) == 2 and isinstance(model[0], Preparation):
        write_archive(path, model[1], model[0], {})
    else:
        write_archive(path, model, None, {})


def load(path: Any) -> Any:
    """The estimator that `save` or `fastembed embed --save` wrote.

    A model made with --standardize or --pca comes back as a Pipeline that starts with that step.
    """
    model, preparation, _ = read_archive(path)
    return model if preparation is None else Pipeline([("prepare", preparation), ("embed", model)])
