"""DFTs on pyFFTW, whose every bit is the same whatever the number of rows or the thread.

Plans are estimated, never measured, as measured plans differ from run to run. Each takes a fixed number
of rows, and arrays are padded to a multiple of it. A few rows get a plan of their own if it gives the same bits.
A transform may destroy its input.
"""

import contextlib
import functools
import importlib.machinery
import importlib.util
import sys
import threading
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

_ROWS = 16
_FLAGS = ("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT")
_local = threading.local()  # a plan holds its arrays, so threads cannot share one


class _Kind(NamedTuple):
    """A transform, by the rows that it takes and gives."""

    length: int
    dtype: np.dtype[Any]
    new_length: int
    new_dtype: np.dtype[Any]
    direction: str


def _import_pyfftw() -> ModuleType:
    """pyFFTW's compiled core alone, where it can be had.

    The whole package also imports SciPy's and Dask's FFT interfaces, which makes `fmcw run demo` a third slower.
    """
    name = "pyfftw.pyfftw"
    package = None if name in sys.modules else importlib.util.find_spec("pyfftw")
    core = package and importlib.machinery.PathFinder.find_spec(name, package.submodule_search_locations)
    if core and core.loader:
        with contextlib.suppress(ImportError):  # on Windows, only the package knows where FFTW's DLLs are
            module = importlib.util.module_from_spec(core)
            core.loader.exec_module(module)
            return module
    return importlib.import_module("pyfftw")


pyfftw = _import_pyfftw()


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An empty array that FFTW's vector code can use."""
    array: NDArray[Any] = pyfftw.empty_aligned(shape, dtype, n=64)
    return array


def buffer(rows: int, length: int, dtype: DTypeLike) -> NDArray[Any]:
    """An array for `forward` or `inverse`: `rows` rows to fill, then any zero rows as padding."""
    if rows <= _ROWS // 2:
        return np.empty((rows, length), dtype)  # these are copied to a plan's own arrays
    array = aligned((-(-rows // _ROWS) * _ROWS, length), dtype)
    array[rows:] = 0
    return array


def forward(rows: NDArray[Any]) -> NDArray[np.complex64]:
    """The DFT of each row of a `buffer`; of float32 rows, its non-negative half."""
    length = rows.shape[1] if rows.dtype == np.complex64 else rows.shape[1] // 2 + 1
    return _transform(rows, length, np.dtype(np.complex64), "FFTW_FORWARD")


def inverse(rows: NDArray[np.complex64], length: int, dtype: DTypeLike) -> NDArray[Any]:
    """The inverse DFT of each row of a `buffer`, not divided by `length`."""
    return _transform(rows, length, np.dtype(dtype), "FFTW_BACKWARD")


def fast_length(least: int) -> int:
    """A multiple of 32 from `least` up, of a size at which FFTW is quick."""
    return min(odd << max(5, (-(-least // odd) - 1).bit_length()) for odd in (1, 3, 5, 7, 9, 15, 25, 27))


def down_columns(arrays: NDArray[np.complex64], weights: NDArray[np.float64]) -> NDArray[np.complex64]:
    """The DFT of each column of each of `[array, row, column]`, its rows weighted first."""
    count, rows, columns = arrays.shape
    width = -(-columns // _ROWS) * _ROWS  # keeps every array aligned, and the plans few
    weighted, result = aligned((rows, width), np.complex64), aligned((count, rows, width), np.complex64)
    factors = weights.astype(np.float32)[:, None]
    for array, out in zip(arrays, result, strict=True):
        np.multiply(array.view(np.float32), factors, out=weighted[:, :columns].view(np.float32))
        weighted[:, columns:] = 0
        _execute(weighted, out, "FFTW_FORWARD", rows, axis=0)
    return result[..., :columns]


def _transform(rows: NDArray[Any], length: int, dtype: np.dtype[Any], direction: str) -> NDArray[Any]:
    count, kind = len(rows), _Kind(rows.shape[1], rows.dtype, length, dtype, direction)
    if count >= _ROWS:
        return _execute(rows, aligned((count, length), dtype), direction)
    return _in_place(rows, kind, _fewest_rows(count, kind))


def _in_place(rows: NDArray[Any], kind: _Kind, height: int) -> NDArray[Any]:
    """Transform up to `height` rows in the plan's own arrays."""
    plan, source, result = _plan(kind, height, 1)
    source[: len(rows)] = rows  # what the other rows hold changes nothing
    plan.execute()
    return result[: len(rows)].copy()


@functools.cache
def _fewest_rows(count: int, kind: _Kind) -> int:
    """The smallest plan for so many rows that rounds as the usual one does."""
    reals = kind.length * kind.dtype.itemsize // 4
    rows = np.random.default_rng(0).standard_normal((count, reals), np.float32).view(kind.dtype)
    usual = _in_place(rows, kind, _ROWS)
    heights = (height for height in (1, 2, 4, 8) if height >= count)
    return next((height for height in heights if np.array_equal(_in_place(rows, kind, height), usual)), _ROWS)


def _execute(
    source: NDArray[Any], result: NDArray[Any], direction: str, rows: int = _ROWS, axis: int = 1
) -> NDArray[Any]:
    plan, *own_arrays = _plan(
        _Kind(source.shape[1], source.dtype, result.shape[1], result.dtype, direction), rows, axis
    )
    for first in range(0, len(source), rows):
        plan.update_arrays(source[first : first + rows], result[first : first + rows])
        plan.execute()
    plan.update_arrays(*own_arrays)  # or the plan would keep the whole block alive
    return result


def _plan(kind: _Kind, rows: int, axis: int) -> tuple[Any, NDArray[Any], NDArray[Any]]:
    plans: dict[Any, tuple[Any, NDArray[Any], NDArray[Any]]] = _local.__dict__
    if (plan := plans.get(key := (kind, rows, axis))) is None:
        if len(plans) > 64:
            plans.clear()
        source, result = aligned((rows, kind.length), kind.dtype), aligned((rows, kind.new_length), kind.new_dtype)
        source[:] = 0
        fftw = pyfftw.FFTW(source, result, axes=(axis,), direction=kind.direction, flags=_FLAGS)
        plan = plans[key] = fftw, source, result
    return plan
