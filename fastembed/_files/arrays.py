"""Binary arrays: .npy, .npz and idx."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from .._core.containers import check_sparse
from .._core.messages import option
from .options import FileProblem
from .source import Source

IDX_TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}


def read_npy(source: Source) -> Any:
    try:
        if source.is_plain_file and source.path is not None:
            return np.load(source.path, mmap_mode="r", allow_pickle=False)
        with source.open() as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)
    except ValueError as error:
        raise FileProblem(
            f"the .npy file is cut short or does not hold plain numbers ({error})."
        ) from None


def read_npz(source: Source, name: Any) -> Any:
    with source.open() as stream, np.load(stream, allow_pickle=False) as archive:
        if "format" in archive and "shape" in archive:
            stream.seek(0)
            matrix = sparse.load_npz(stream)
            check_sparse(matrix)
            return matrix
        names = list(archive)
        if name is None and len(names) > 1:
            names = [key for key in names if archive[key].ndim >= 2] or names
        if name is None and len(names) == 1:
            return archive[names[0]]
        if name not in names:
            raise FileProblem(
                f"choose one of the arrays ({', '.join(names)}) with {option('sheet')}."
            )
        return archive[name]


def is_idx(start: bytes) -> bool:
    return len(start) >= 8 and start[:2] == b"\0\0" and start[2] in IDX_TYPES and 0 < start[3] < 8


def read_idx(source: Source) -> Any:
    with source.open() as stream:
        _, _, code, rank = stream.read(4)
        shape = np.frombuffer(stream.read(4 * rank), ">u4").tolist()
        content = stream.read()
    dtype = np.dtype(IDX_TYPES[code])
    if len(content) != math.prod(shape) * dtype.itemsize:
        raise FileProblem(
            f"the idx header promises shape {tuple(shape)}, but the file is cut short or too long."
        )
    return np.frombuffer(content, dtype).reshape(shape).astype(dtype.newbyteorder("="), copy=False)
