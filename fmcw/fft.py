"""DFTs on pyFFTW, whose every bit is the same whatever the number of rows or the thread.

Plans are estimated, never measured, as measured plans differ from run to run. Each takes a fixed number
of rows, and arrays are padded to a multiple of it. A few rows get a plan of their own if it gives the same bits.
Every transform destroys its input.
"""

import contextlib
import functools
import importlib.machinery
import importlib.util
import sys
import threading
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_ROWS = 16
_FLAGS = ("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT")
_local = threading.local()  # a plan holds its arrays, so threads cannot share one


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
    """An aligned array for `forward` or `inverse`: `rows` rows to fill, then zero rows as padding."""
    multiple = 2 if rows <= _ROWS // 2 else _ROWS  # FFTW treats a lone row differently
    array = aligned((-(-rows // multiple) * multiple, length), dtype)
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
    count = len(rows)
    if 0 < count < _ROWS:
        if _is_same(rows.shape, rows.dtype, length, dtype, direction):
            return _execute(rows, aligned((count, length), dtype), direction, count)
        few, rows = rows, aligned((_ROWS, rows.shape[1]), rows.dtype)
        rows[:count], rows[count:] = few, 0
    return _execute(rows, aligned((len(rows), length), dtype), direction)[:count]


@functools.cache
def _is_same(shape: tuple[int, int], source: np.dtype[Any], length: int, result: np.dtype[Any], direction: str) -> bool:
    """Whether the plan for a few rows rounds as the usual one does."""
    many, few = aligned((_ROWS, shape[1]), source), aligned(shape, source)
    np.random.default_rng(0).standard_normal(dtype=np.float32, out=many.view(np.float32))
    few[:] = many[: len(few)]
    own = _execute(few, aligned((len(few), length), result), direction, len(few))
    return np.array_equal(own, _execute(many, aligned((_ROWS, length), result), direction)[: len(few)])


def _execute(
    source: NDArray[Any], result: NDArray[Any], direction: str, rows: int = _ROWS, axis: int = 1
) -> NDArray[Any]:
    plans: dict[Any, Any] = _local.__dict__
    key = source.shape[1], source.dtype, result.shape[1], result.dtype, direction, rows, axis
    if key not in plans:
        if len(plans) > 128:
            plans.clear()
        arrays = [aligned((rows, array.shape[1]), array.dtype) for array in (source, result)]
        plans[key] = pyfftw.FFTW(*arrays, axes=(axis,), direction=direction, flags=_FLAGS), arrays
    plan, own_arrays = plans[key]
    for first in range(0, len(source), rows):
        plan.update_arrays(source[first : first + rows], result[first : first + rows])
        plan.execute()
    plan.update_arrays(*own_arrays)  # or the plan would keep the whole block alive
    return result
