"""Read a shard's rows with no HDF5 file left open.

Every array of a shard is stored in one piece. So HDF5 is asked once where each begins, and rows are then
plain reads of the file: several times quicker, and with no handle that a fork or a thread could share.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from fmcw.datasets import schema
from fmcw.datasets.manifest import Shard
from fmcw.errors import InputError
from fmcw.storage.hdf5_read import open_hdf5, reading

REPAIR = "Running the same `fmcw dataset` command again repairs it"
_DEFAULTS = {
    f"{table}/{name}": column.default
    for table, columns in (schema.TABLES | {"examples": schema.EXAMPLES}).items()
    for name, column in columns.items()
    if column.default is not None
}


class _Extent(NamedTuple):
    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]


class ShardReader:
    """Arrays are named by their paths in the file, such as "mask" and "targets/range"."""

    def __init__(self, folder: Path, shard: Shard, recipe_sha256: str) -> None:
        self.path, self._shard = folder / shard.file, shard
        self._extents: dict[str, _Extent] = {}
        self._missing: set[str] = set()
        self.bounds: dict[str, NDArray[np.int32]] = {}
        """For each table, the first row of each example, and the last one's end."""
        with self.opened() as raw, open_hdf5(self.path, schema.SHARD_FORMAT, schema.FORMAT_VERSION) as file:
            with reading(self.path):
                self._locate_all(file)
                indices = np.arange(shard.first, shard.end + 1)
                self.splits = self.read(raw, "examples/split")
                counts = [np.count_nonzero(self.splits == number) for number in range(len(schema.SPLITS))]
                if (
                    file.attrs["recipe_sha256"] != recipe_sha256
                    or not np.array_equal(self.read(raw, "examples/index"), indices[:-1])
                    or counts != [shard.splits[name] for name in schema.SPLITS]
                ):
                    raise ValueError("it does not hold the examples that the manifest lists")
            for table in schema.TABLES:
                owners = self.read(raw, f"{table}/example")
                self.bounds[table] = bounds = np.searchsorted(owners, indices).astype(np.int32)
                rows = np.diff(bounds)
                fits = rows.min() >= 0 and rows.max() <= shard.most_rows[table]
                if not fits or not np.array_equal(owners, np.repeat(indices[:-1], rows)):
                    raise InputError(f"{self.path}: the file is damaged (the rows of /{table}). {REPAIR}")

    @contextmanager
    def opened(self) -> Iterator[BinaryIO]:
        if fault := self._shard.fault(self.path.parent, checksum=False):
            raise InputError(f"{self.path} {fault}. {REPAIR}")
        try:
            with self.path.open("rb", buffering=0) as file:
                yield file
        except OSError as error:
            raise InputError(f"{self.path} cannot be read ({error.strerror or error})") from None

    def read(self, file: Any, name: str, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        """Rows of an array, from the file that `opened` gave."""
        offset, dtype, shape = self._extents[name]
        if name in self._missing:
            return np.full((shape[0] if stop is None else stop) - start, _DEFAULTS[name], dtype)
        rows = np.empty(((shape[0] if stop is None else stop) - start, *shape[1:]), dtype)
        if rows.size:
            file.seek(offset + start * rows.strides[0])
            rest = rows.reshape(-1).view(np.uint8).data
            while rest:
                if not (count := file.readinto(rest)):
                    raise InputError(f"{self.path}: the file is damaged in /{name}. {REPAIR}")
                rest = rest[count:]
        return rows

    def _locate_all(self, file: h5py.File) -> None:
        shard = self._shard
        signals = dict.fromkeys(schema.SIGNALS, shard.dtype) | {"mask": "bool"}
        self._locate(file, signals, (shard.examples, *shard.shape))
        facts = {f"examples/{name}": column.dtype for name, column in schema.EXAMPLES.items()}
        self._locate(file, facts | {f"examples/{name}": "bytes" for name in schema.TEXTS}, (shard.examples,))
        for table, columns in schema.TABLES.items():
            named = {f"{table}/{name}": column.dtype for name, column in (columns | {"example": schema.OWNER}).items()}
            self._locate(file, named, (len(file[f"{table}/example"]),))

    def _locate(self, file: h5py.File, dtypes: Mapping[str, str], shape: tuple[int, ...]) -> None:
        for name, wanted in dtypes.items():
            if name in _DEFAULTS and name not in file:
                self._missing.add(name)
                self._extents[name] = _Extent(0, np.dtype(wanted), shape)
                continue
            dataset = h5py.h5d.open(file.id, name.encode())
            offset, dtype = dataset.get_offset(), np.dtype(dataset.dtype.str)
            if dataset.shape != shape or (dtype.kind != "S" if wanted == "bytes" else dtype != np.dtype(wanted)):
                raise ValueError(f"/{name} is not {wanted} of shape {shape}")
            if shape[0] and (offset is None or offset + dtype.itemsize * math.prod(shape) > self._shard.bytes):
                raise ValueError(f"/{name} is not stored in one piece")
            self._extents[name] = _Extent(offset or 0, dtype, shape)
