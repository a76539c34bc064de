"""Convert a model's state to and from JSON, with its arrays as members of a zip archive."""

import math
import struct
import zipfile
from typing import Any

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from .._runtime.scratch import scratch_array
from .._schema.state import format_name, from_state, state_of, stored_classes
from .._types import Array
from .._validation.containers import check_sparse

# So many bytes precede a zip member's name. The last four give the lengths of its name and extras.
LOCAL_HEADER = 30
_MAPPED_FROM = 1 << 20  # bytes
_PIECE = 1 << 24  # bytes


class Encoder:
    def __init__(self) -> None:
        # Arrays are keyed by identity, so that a shared one is stored once.
        self.arrays: dict[int, Any] = {}

    def _object(self, value: Any) -> Any:
        state = {}
        for key, item in state_of(value).items():
            # These only control a fit, and play no part in a fitted model.
            is_generator = isinstance(item, np.random.RandomState | np.random.Generator)
            state[key] = None if key == "callback" or is_generator else self(item)
        return {"object": format_name(type(value)), "state": state}

    def _array(self, values: Array) -> Any:
        if values.dtype.kind == "O":
            return {"objects": self(values.tolist())}
        self.arrays.setdefault(id(values), values)
        return {"array": f"{list(self.arrays).index(id(values))}.npy"}

    def __call__(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not np.isfinite(value):
            return {"float": repr(value)}
        if value is None or isinstance(value, str | int | float):
            return value
        if format_name(type(value)):
            return self._object(value)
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
            return self._array(np.asarray(value))
        raise ValueError(
            f"The model holds a {type(value).__name__}, such as a callable metric, and a saved "
            "model holds no code. Use a named metric, or pickle the model."
        )


class Decoder:
    def __init__(self, archive: zipfile.ZipFile, version: int, mmap: bool = False) -> None:
        self._mmap = mmap
        self._archive = archive
        self._version = version
        self._classes = stored_classes()
        self._arrays: dict[str, Array] = {}

    def _map_array(self, entry: zipfile.ZipInfo) -> Array:
        """Map a member from the archive's file or, if it is not aligned there, from a copy."""
        file = self._archive.fp
        assert file is not None
        with self._archive.open(entry) as stream:
            is_short = npy.read_magic(stream) == (1, 0)
            read = npy.read_array_header_1_0 if is_short else npy.read_array_header_2_0
            shape, is_fortran, dtype = read(stream)
            header = stream.tell()
            if dtype.hasobject or header + math.prod(shape) * dtype.itemsize != entry.file_size:
                raise ValueError(f"{entry.filename} does not match its shape")
            file.seek(entry.header_offset + LOCAL_HEADER - 4)
            offset = sum(struct.unpack("<HH", file.read(4))) + file.tell() + header
            is_mappable = entry.compress_type == zipfile.ZIP_STORED and not offset % dtype.itemsize
            size = (entry.file_size - header,)
            raw = (
                np.asarray(np.memmap(file, np.uint8, "r", offset, size))
                if is_mappable
                else scratch_array(size, np.uint8)
            )
            # Reading the member to its end also tests its checksum.
            for at in range(0, len(raw), _PIECE):
                piece = np.frombuffer(stream.read(_PIECE), np.uint8)
                if not is_mappable:
                    raw[at : at + _PIECE] = piece
        return raw.view(dtype).reshape(shape, order="F" if is_fortran else "C")

    def _read_array(self, member: str) -> Array:
        if self._mmap and (entry := self._archive.getinfo(member)).file_size >= _MAPPED_FROM:
            return self._map_array(entry)
        try:
            with self._archive.open(member) as stream:
                values = npy.read_array(stream, allow_pickle=False)
                # The zip checksum is tested at the end of a member, so the array must be read to
                # that end.
                if stream.read(1):
                    raise ValueError(f"{member} is longer than its shape")
        except MemoryError:
            # The archive is intact, so the array really is that large.
            if self._archive.testzip() is None:
                raise
            raise ValueError(f"{member} fails its checksum") from None
        return values

    def __call__(self, item: Any) -> Any:
        match item:
            case {"object": name, "state": state}:
                decoded = {key: self(value) for key, value in state.items()}
                return from_state(self._classes[name], decoded, self._version)
            case {"csr": parts, "shape": shape, "matrix": is_matrix}:
                container = sparse.csr_matrix if is_matrix else sparse.csr_array
                matrix = container(tuple(map(self, parts)), tuple(shape))
                check_sparse(matrix)
                return matrix
            case {"array": member}:
                if member not in self._arrays:
                    self._arrays[member] = self._read_array(member)
                return self._arrays[member]
            case {"objects": cells}:
                return np.array(self(cells), object)
            case {"dict": entries}:
                return {key: self(value) for key, value in entries.items()}
            case {"list": items}:
                return list(map(self, items))
            case {"tuple": items}:
                return tuple(map(self, items))
            case {"float": spelling}:
                return float(spelling)
            case dict():
                raise ValueError("its header has an entry of no known kind")
        return item
