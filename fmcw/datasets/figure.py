"""The figure of one example: its samples with their mask, and its maps with their labels."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from fmcw.arrays import Flags
from fmcw.datasets.maps import Maps
from fmcw.errors import InputError
from fmcw.plots.style import COLOUR_MAP, COLOURS, FONT_SIZE, MARKERS, SMALL_FONT_SIZE, new_figure, style_axes

_FLOOR_DB = -15  # of samples, over the noise
_DEEPEST_DB = 60  # of a map
_Marks = dict[str, tuple[str, Flags]]  # by the legend's label: a style, and cells [doppler, bin]


def checked_chirp(example: dict[str, Any], chirp: int | None) -> int:
    """The chirp that was asked for, or else the one with most interference."""
    if chirp is None:
        return int(np.square(np.abs(example["interference"]), dtype=float).sum(axis=(1, 2)).argmax())
    if chirp not in range(example["chirps"]):
        raise InputError(f"there is no chirp {chirp!r}: the example has chirps 0 to {example['chirps'] - 1}")
    return int(chirp)


def draw_example(example: dict[str, Any], maps: Maps, chirp: int, title: str) -> Figure:
    """`example` has no padding. The first row is in time, and the second in range."""
    chirps, has_doppler = len(example["mask"]), len(maps["speed"]) > 1
    figure = new_figure(height=5.6)
    figure.suptitle(title, fontsize=FONT_SIZE + 1, parse_math=False, usetex=False)
    rows = [["chirp", "frame" if chirps > 1 else "chirp"], ["clean", "interfered"] if has_doppler else ["spectra"] * 2]
    axes = figure.subplot_mosaic(rows)  # type: ignore[arg-type, unused-ignore]
    _draw_chirp(axes["chirp"], example, chirp)
    if chirps > 1:
        _draw_frame(axes["frame"], example)
    look = chirp * len(maps["power_db"]) // chirps
    targets, hidden = example["targets"], np.zeros(maps["power_db"].shape[1:], bool)
    hidden[targets["doppler"][targets["hidden"]], targets["bin"][targets["hidden"]]] = True
    hidden = np.fft.fftshift(hidden, axes=0)
    marks: _Marks = {
        "target": ("target", maps["target_mask"][look] & ~hidden),
        "hidden target": ("lost", hidden),
        "ghost": ("ghost", maps["ghost_mask"][look]),
    }
    if has_doppler:
        _draw_maps(axes["clean"], axes["interfered"], maps, marks)
    else:
        _draw_spectra(axes["spectra"], maps, look, marks)
    entries = {
        label: handle for one in axes.values() for handle, label in zip(*one.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=6, fontsize=SMALL_FONT_SIZE, frameon=False
    )
    return figure


def _over_noise(example: dict[str, Any], name: str) -> NDArray[Any]:
    """`[chirp, sample]` in dB, the mean of the receivers."""
    power = np.square(np.abs(example[name]), dtype=float).mean(axis=1) / example["noise_power"]
    return np.asarray(10 * np.log10(np.maximum(power, 10 ** (_FLOOR_DB / 10))))


def _draw_chirp(axes: Axes, example: dict[str, Any], chirp: int) -> None:
    for name, colour in (("interfered", "signal"), ("clean", "clean")):
        axes.plot(_over_noise(example, name)[chirp], color=COLOURS[colour], linewidth=0.6, label=name)
    mask = example["mask"][chirp].any(axis=0)
    shade: dict[str, Any] = {"color": COLOURS["interfered"], "alpha": 0.25, "linewidth": 0, "label": "mask"}
    axes.fill_between(np.arange(len(mask)), 0, mask, step="mid", transform=axes.get_xaxis_transform(), **shade)
    axes.margins(x=0)
    style_axes(axes, "sample", "power over the noise (dB)", f"Chirp {chirp}")


def _draw_frame(axes: Axes, example: dict[str, Any]) -> None:
    shown: dict[str, Any] = {"aspect": "auto", "origin": "lower", "interpolation": "nearest"}
    axes.imshow(_over_noise(example, "interfered"), cmap=COLOUR_MAP, vmin=0, **shown)
    mask = example["mask"].any(axis=1)
    axes.imshow(np.ma.masked_equal(mask, False), cmap=ListedColormap([COLOURS["interfered"]]), alpha=0.35, **shown)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    style_axes(axes, "sample", "chirp", "Every chirp", grid=False)


def _draw_spectra(axes: Axes, maps: Maps, look: int, marks: _Marks) -> None:
    interfered, clean = maps["power_db"][look, 0], maps["clean_power_db"][look, 0]
    axes.plot(maps["range"], interfered, color=COLOURS["signal"], linewidth=0.6)
    axes.plot(maps["range"], clean, color=COLOURS["clean"], linewidth=0.6)
    for label, (style, cells) in marks.items():
        _mark(axes, maps["range"][cells[0]], (interfered if style == "ghost" else clean)[cells[0]], style, label)
    axes.margins(x=0)
    axes.set_ylim(bottom=max(np.median(clean) - 20, interfered.max() - 2 * _DEEPEST_DB))
    style_axes(axes, "range (m)", "power (dBm)", "Its spectrum")


def _draw_maps(left: Axes, right: Axes, maps: Maps, marks: _Marks) -> None:
    clean, interfered = maps["clean_power_db"][0], maps["power_db"][0]
    low = max(float(np.median(clean)), float(interfered.max()) - 2 * _DEEPEST_DB)
    high = min(max(float(clean.max()), float(interfered.max()), low + 10), low + _DEEPEST_DB)
    panels = (
        (left, clean, "Clean", {"target": ("target", maps["target_mask"][0])}),
        (right, interfered, "Interfered", marks),
    )
    for axes, power, title, own in panels:
        image = axes.pcolormesh(
            maps["range"], maps["speed"], power, cmap=COLOUR_MAP, vmin=low, vmax=high, rasterized=True
        )
        for label, (style, cells) in own.items():
            rows, bins = np.nonzero(cells)
            _mark(axes, maps["range"][bins], maps["speed"][rows], style, label)
        style_axes(axes, "range (m)", "speed (m/s)", title, grid=False)
    style_axes(right.figure.colorbar(image, ax=right).ax, "", "power (dBm)", grid=False)


def _mark(axes: Axes, x: NDArray[Any], y: NDArray[Any], style: str, label: str) -> None:
    if len(x):
        axes.plot(x, y, MARKERS[style], color=COLOURS[style], markerfacecolor="none", markersize=7, label=label)
