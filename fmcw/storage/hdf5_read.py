"""Read HDF5 files from anywhere: lazily, from that file alone, with InputError for any damage."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5d, h5l, h5o, h5z
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fmcw.arrays import Columns
from fmcw.errors import InputError
from fmcw.storage.heap_check import check_root_text
from fmcw.storage.output import StrPath, require_memory
from fmcw.storage.schema import Column

_BLOCK_ROWS = 2**17
_LARGE_READ_BYTES = 2**26
# Any other filter would make HDF5 look for a plug-in to load.
_BUILT_IN_FILTERS = {h5z.FILTER_DEFLATE, h5z.FILTER_SHUFFLE, h5z.FILTER_FLETCHER32, h5z.FILTER_LZF}


def open_hdf5(path: StrPath, format_name: str, newest_version: int) -> h5py.File:
    """Open a self-contained file whose root attributes name this format, at a known version."""
    path = Path(path)
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'is not a file' if path.exists() else 'no such file'}")
        if not h5py.is_hdf5(path):
            raise InputError(f"{path}: not an HDF5 file, so not an {format_name} file")
        file = h5py.File(path, "r", rdcc_nbytes=0)
    except PermissionError:
        raise InputError(f"{path}: no permission to read it") from None
    except BlockingIOError:
        raise InputError(f"{path}: another program has it open for writing") from None
    except (OSError, OverflowError, RuntimeError) as error:
        fault = "truncated: it was cut short" if "truncated" in str(error) else "damaged or unreadable"
        raise InputError(f"{path}: the file is {fault} ({error})") from None
    try:
        with reading(path):
            if "format" in file.attrs:  # any other file is foreign, whatever else may be wrong with it
                _check_self_contained(file, path)
                check_root_text(path)
            _check_format(file, path, format_name, newest_version)
    except BaseException:
        file.close()
        raise
    return file


@contextmanager
def reading(path: StrPath) -> Iterator[None]:
    """Report whatever goes wrong in reading a file's structure as damage to that file."""
    try:
        yield
    except InputError:
        raise
    except (OSError, LookupError, RuntimeError, ValueError, TypeError, OverflowError, MemoryError) as error:
        raise InputError(f"{path}: the file is damaged ({error})") from error


def read_attributes(node: h5py.Group) -> dict[str, Any]:
    """A group's attributes as plain Python values."""
    values = {name: np.asarray(value).tolist() for name, value in node.attrs.items()}
    return {name: value.decode() if isinstance(value, bytes) else value for name, value in values.items()}


class LazyArray:
    """A numeric array in a file. Indexing reads just that part; `[:]` or `np.asarray` reads it all."""

    def __init__(self, group: h5py.Group, name: str, ndim: int, boolean: bool = False) -> None:
        self._path = group.file.filename
        with reading(self._path):
            dataset = group[name]
            self._name = dataset.name
            if not isinstance(dataset, h5py.Dataset) or dataset.ndim != ndim or dataset.dtype.kind not in "biufc":
                raise ValueError(f"{self._name} is not a numeric array with {ndim} axes")
            self._dataset = dataset
            self.shape: tuple[int, ...] = dataset.shape
            self.dtype: np.dtype[Any] = np.dtype(bool) if boolean else dataset.dtype
            self.ndim = ndim

    @property
    def units(self) -> str:
        with reading(self._path):
            return str(self._dataset.attrs.get("units", ""))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        if not self._dataset.id.valid:
            raise InputError(f"{self._path} has been closed; read its arrays inside the `with` block")
        parts = index if isinstance(index, tuple) else (index,)
        if all(map(_is_plain, parts)):
            return self._read(index)
        # HDF5 knows no other kind of index, so read the rows concerned and let NumPy do the rest.
        first, *rest = parts
        inner: Any
        if isinstance(first, slice):
            rows, inner = np.arange(*first.indices(len(self))), slice(None)
        elif first is None or first is Ellipsis or (np.ndim(first) > 1 and np.asarray(first).dtype == bool):
            return self[:][index]
        else:
            numbers = self._row_numbers(np.asarray(first))
            rows, inner = numbers.ravel(), np.arange(numbers.size).reshape(numbers.shape)
        return self._take(rows)[(inner, *rest)]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[:], dtype)

    def __repr__(self) -> str:
        return f"<{self._name}: {self.dtype} {self.shape}, not yet read>"

    def _read(self, index: Any) -> Any:
        # Indexing a stand-in raises NumPy's own errors for a bad index, and gives the size.
        self._require_memory(np.broadcast_to(np.zeros((), self.dtype), self.shape)[index].nbytes)
        try:
            return self._dataset[index].astype(self.dtype, copy=False)
        except (OSError, RuntimeError) as error:
            raise InputError(f"{self._path}: the file is damaged in {self._name} ({error})") from error

    def _require_memory(self, size: int) -> None:
        if size > _LARGE_READ_BYTES:
            require_memory(size, f"reading that much of {self._name} in {self._path}")

    def _row_numbers(self, rows: NDArray[Any]) -> NDArray[Any]:
        if rows.dtype == bool and rows.shape == self.shape[:1]:
            return np.flatnonzero(rows)
        if rows.size and (rows.dtype.kind not in "iu" or rows.min() < -len(self) or rows.max() >= len(self)):
            raise IndexError(f"not an index into the {len(self)} rows of {self._name}")
        return rows

    def _take(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Rows in any order, read in runs of neighbours."""
        if not rows.size:
            return np.empty((0, *self.shape[1:]), self.dtype)
        self._require_memory(2 * rows.size * self.dtype.itemsize * math.prod(self.shape[1:]))
        wanted, order = np.unique(rows % len(self), return_inverse=True)
        runs = np.split(wanted, np.flatnonzero(np.diff(wanted) > 1) + 1)
        return np.concatenate([self[run[0] : run[-1] + 1] for run in runs])[order]


def _is_plain(index: Any) -> bool:
    if isinstance(index, slice):
        return index.step is None or index.step > 0
    return index is Ellipsis or (isinstance(index, int | np.integer) and not isinstance(index, bool))


class Constant:
    """A column that a file of an earlier format does not have."""

    def __init__(self, value: float, dtype: str, units: str, rows: int) -> None:
        self.units, self._values = units, np.broadcast_to(np.array(value, dtype), rows)

    def __getitem__(self, index: slice) -> NDArray[Any]:
        return self._values[index].copy()


class Table(Mapping[str, NDArray[Any]]):
    """Equal-length columns in a file. `table[name]` reads one; `rows` is their length."""

    def __init__(self, group: h5py.Group, columns: Mapping[str, Column], version: int = 1) -> None:
        """The file is of format `version`. Later columns read as their defaults."""
        stored = {
            name: LazyArray(group, name, 1, column.dtype == "bool")
            for name, column in columns.items()
            if column.since <= version
        }
        lengths = {len(column) for column in stored.values()}
        if len(lengths) > 1:
            raise InputError(f"{group.file.filename}: the file is damaged (uneven columns in {group.name})")
        self.rows = max(lengths, default=0)
        self._columns: dict[str, LazyArray | Constant] = {
            name: stored[name]
            if name in stored
            else Constant(column.default or 0, column.dtype, column.units, self.rows)
            for name, column in columns.items()
        }

    def __getitem__(self, name: str) -> NDArray[Any]:
        return np.asarray(self._column(name)[:])

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"<table of {self.rows} rows: {', '.join(self)}>"

    def units(self, name: str) -> str:
        return self._column(name).units

    def read(self, start: int = 0, stop: int | None = None, columns: Collection[str] | None = None) -> Columns:
        """The rows from `start` up to `stop`, of the named columns or all."""
        return {name: self._column(name)[start:stop] for name in columns or self}

    def blocks(self, columns: Collection[str] | None = None) -> Iterator[Columns]:
        """The whole table, a few megabytes at a time."""
        for start in range(0, self.rows, _BLOCK_ROWS):
            yield self.read(start, start + _BLOCK_ROWS, columns)

    def where(
        self,
        condition: Callable[[Columns], ArrayLike] | None = None,
        *,
        columns: Collection[str] | None = None,
        limit: int | None = None,
        **equal: float | Sequence[float],
    ) -> Columns:
        """The first `limit` rows, or all, that have the given values and meet the condition.

        As in `where(radar=3, kind=1)` or `where(lambda rows: rows["range"] < 50)`. Only the
        matches are kept in memory.
        """
        for name, value in equal.items():
            if np.asarray(value).dtype.kind not in "biuf":
                legend = (
                    " (0 is a target, 1 a ghost, 2 noise, 3 leakage, 4 clutter, 5 multipath)" if name == "kind" else ""
                )
                raise InputError(f"where({name}={value!r}): the column holds numbers{legend}")
        parts = {name: [empty] for name, empty in self.read(0, 0, columns).items()}
        wanted = self.rows if limit is None else limit
        for start in range(0, self.rows, _BLOCK_ROWS):
            if wanted <= 0:
                break
            stop = min(start + _BLOCK_ROWS, self.rows)
            matches = np.ones(stop - start, bool)
            for name, value in equal.items():
                matches &= np.isin(self._column(name)[start:stop], value)
            if condition and matches.any():
                matches &= np.asarray(condition(self.read(start, stop)), bool)
            rows = start + np.flatnonzero(matches)[:wanted]
            wanted -= len(rows)
            if len(rows):
                for name, values in self.read(rows[0], rows[-1] + 1, columns).items():
                    parts[name].append(values[rows - rows[0]])
        return {name: np.concatenate(blocks) for name, blocks in parts.items()}

    def _column(self, name: str) -> LazyArray | Constant:
        if name not in self._columns:
            raise KeyError(f"no column {name!r}; there are {', '.join(self)}")
        return self._columns[name]


def _check_format(file: h5py.File, path: Path, format_name: str, newest_version: int) -> None:
    found = file.attrs.get("format")
    found = found.decode(errors="replace") if isinstance(found, bytes) else found
    if not isinstance(found, str) or found != format_name:
        other = f" (its format is {found[:40]!r})" if isinstance(found, str) else ""
        raise InputError(f"{path}: an HDF5 file, but not an {format_name} file{other}")
    version = file.attrs["format_version"]
    if not isinstance(version, np.integer) or version < 1:
        raise ValueError(f"format_version is {version!r}")
    if version > newest_version:
        raise InputError(
            f"{path}: written in format {version}, newer than the format {newest_version} "
            "that this version reads; upgrade fmcw-emulator"
        )


def _check_self_contained(file: h5py.File, path: Path) -> None:
    """Refuse a file that would have HDF5 read other files or load code."""
    links: list[tuple[bytes, int, int]] = []
    file.id.links.visit(lambda name, info: links.append((name, info.type, info.u)), info=True)
    checked = set()
    for name, kind, address in links:
        if kind != h5l.TYPE_HARD:
            fault: str | None = "is a soft or external link"
        else:
            fault = None if address in checked else _outside_need(h5o.open(file.id, name))
            checked.add(address)
        if fault:
            raise InputError(f"{path}: /{name.decode(errors='replace')} {fault}, which is not allowed")


def _outside_need(node: Any) -> str | None:
    if not isinstance(node, h5d.DatasetID):
        return None
    layout = node.get_create_plist()
    if layout.get_external_count() or layout.get_layout() == h5d.VIRTUAL:
        return "has external storage"
    if any(layout.get_filter(n)[0] not in _BUILT_IN_FILTERS for n in range(layout.get_nfilters())):
        return "needs a compression plug-in"
    return None
