"""Power as an image: over chirps and range, and over speed and range."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.markers import CARETLEFTBASE, CARETRIGHTBASE
from matplotlib.ticker import MaxNLocator

from fmcw.arrays import Floats
from fmcw.errors import InputError
from fmcw.inspection import KINDS, range_doppler_map, telling_chirp
from fmcw.inspection.clipping import look_clipping
from fmcw.inspection.waterfall import waterfall
from fmcw.plots import parts
from fmcw.plots.labels import Label, place_labels
from fmcw.plots.style import COLOURS, style_axes

WATERFALL_CHIRPS = 256
_MOST_CHIRPS = 4096
_MOST_CELLS = 400  # along an axis, so that every cell gets a pixel


def plot_waterfall(
    recording: parts.Source,
    radar: int | None = None,
    chirp: int | None = None,
    waveform: int | None = None,
    *,
    chirps: int = WATERFALL_CHIRPS,
    ax: Axes | None = None,
) -> Axes:
    """Draw the spectra of up to `chirps` chirps that include the chosen one, with their detections.

    The other arguments are those of `plot_spectrum`. Where bins outnumber pixels, a cell shows the highest.
    """
    if not isinstance(chirps, int) or not 1 <= chirps <= _MOST_CHIRPS:
        raise InputError(f"a waterfall shows 1 to {_MOST_CHIRPS} chirps, not {chirps!r}")
    with parts.inspecting(recording, waveform, radar) as inspector:
        chosen = telling_chirp(inspector, radar, chirp).chirp
        view, settings = waterfall(inspector, chosen, chirps, _MOST_CELLS), inspector.world.radars[chosen.radar]
        rows = np.array([other.row for other in view.chirps], float)
        title = parts.radars_title(inspector, [chosen.radar], f"chirps {rows[0]:.0f} to {rows[-1]:.0f}")
        title = parts.with_clipping(title, view.clipping)
        axes = style_axes(parts.own_axes(ax, 4.6), "Range (m)", "Chirp", title, grid=False)
        floor = float(np.percentile(np.median(view.power, axis=1), 10))  # bursts may fill most rows
        parts.draw_image(axes, view.range, rows, view.power, f"Power ({inspector.recording.power_unit})", floor)
    axes.set(xlim=axes.get_xlim(), ylim=(rows[-1] + 0.5, rows[0] - 0.5))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.ticklabel_format(axis="y", style="plain", useOffset=False)
    parts.frequency_axis(axes, settings)
    found = view.detections
    for code, kind in KINDS.items():
        own = found["kind"] == code
        parts.mark(axes, kind, found["position"][own], found["chirp"][own], hollow=True, size=7)
    if view.clipped.any():
        look: dict[str, Any] = {
            "color": "black",
            "markersize": 4,
            "clip_on": False,
            "in_layout": False,
            "gid": "clipped",
        }
        edge = np.full(np.count_nonzero(view.clipped), axes.get_xlim()[0])
        axes.plot(edge, rows[view.clipped > 0], marker=CARETRIGHTBASE, ls="none", label="the ADC clipped", **look)
    if view.hit:
        edge = np.full(len(view.hit), axes.get_xlim()[1])
        look = {"color": COLOURS["interfered"], "markersize": 4, "in_layout": False, "gid": "hit"}
        axes.plot(edge, view.hit, marker=CARETLEFTBASE, ls="none", label="interference hits it", **look)
    if settings.chirps_per_packet >= max(2, len(rows) / 32):
        for start in (other.row - 0.5 for other in view.chirps[1:] if other.index == 0):
            axes.axhline(start, color=COLOURS["clear"], linewidth=0.8, label="a packet starts")
    parts.legend_below(axes)
    return axes


def plot_range_doppler(
    recording: parts.Source,
    radar: int | None = None,
    chirp: int | None = None,
    waveform: int | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw the range-Doppler map of the packet that holds a chirp, with the peaks that were detected in it.

    The arguments are those of `plot_spectrum`. Where cells outnumber pixels, the highest is shown.
    """
    with parts.inspecting(recording, waveform, radar) as inspector:
        chosen = telling_chirp(inspector, radar, chirp).chirp
        view, settings = range_doppler_map(inspector, chosen), inspector.world.radars[chosen.radar]
        clipping = look_clipping(inspector, chosen, whole_packet=True)
        title = parts.with_clipping(parts.packet_title(inspector, chosen), clipping)
    axes = style_axes(parts.own_axes(ax, 4.6), "Range (m)", "Speed, receding (m/s)", title, grid=False)
    draw_map(axes, view.range, view.speed, view.power, f"Power ({view.unit})")
    parts.frequency_axis(axes, settings)
    for kind in KINDS.values():
        peaks = [peak for peak in view.peaks if peak.kind == kind]
        x, y = [peak.position for peak in peaks], [speed_height(axes, peak.speed) for peak in peaks]
        parts.mark(axes, kind, x, y, hollow=True, size=8)
    parts.legend_below(axes)
    labels = []
    for peak in parts.worth_naming(view.peaks):
        speed = f", {round(peak.speed, 1) + 0.0:.1f} m/s".replace("-", "−")
        text = parts.peak_text(inspector, peak, view.peaks, speed)
        labels.append(Label(peak.position, speed_height(axes, peak.speed), text, parts.text_colour(peak)))
    place_labels(axes, labels, always_lead=True)
    return axes


def draw_map(
    axes: Axes,
    ranges: Floats,
    speeds: Floats,
    power: Floats,
    label: str,
    floor: float | None = None,
    top: float | None = None,
) -> None:
    """A range-Doppler map `[speed, range]`. The last three arguments are those of `draw_image`."""
    centres = []
    for axis, values in enumerate((speeds, ranges)):
        width = -(-len(values) // _MOST_CELLS)
        starts = np.arange(0, len(values), width)
        power = np.maximum.reduceat(power, starts, axis)
        centres.append(values[starts] + (width - 1) / 2 * np.ptp(values[:2]))
    parts.draw_image(axes, centres[1], centres[0], power, label, floor, top)
    half = np.ptp(speeds[:2]) / 2
    axes.set(xlim=axes.get_xlim(), ylim=(speeds[0] - half, speeds[-1] + half))


def speed_height(axes: Axes, speed: float) -> float:
    """Where a mark goes on a map: on its cell. Speed wraps round, and the lowest row straddles the wrap."""
    lowest, highest = axes.get_ylim()
    return (speed - lowest) % (highest - lowest) + lowest
