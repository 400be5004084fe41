"""What the figures of a recording share: opening it, and their legends, marks, images and second axes."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox, ScaledTranslation, TransformedBbox
from numpy.typing import ArrayLike

from fmcw.arrays import Floats
from fmcw.errors import InputError
from fmcw.inspection import Chirp, Inspector, Peak
from fmcw.inspection.choice import first_waveform
from fmcw.inspection.clipping import Clipping
from fmcw.inspection.peaks import leaders
from fmcw.plots.labels import shorten
from fmcw.plots.style import COLOUR_MAP, COLOURS, FONT_SIZE, MARKERS, SMALL_FONT_SIZE, new_figure
from fmcw.scenario import SPEED_OF_LIGHT, RadarSettings
from fmcw.storage.output import StrPath
from fmcw.storage.recording import Recording, opened

Source = Recording | StrPath

_MOST_LABELS = 10
_DEEPEST_IMAGE_DB = 70
_SHORT_TITLE = 50  # characters, which leave room for a note on the same line


@contextlib.contextmanager
def inspecting(recording: Source, waveform: int | None = None, radar: int | None = None) -> Iterator[Inspector]:
    """An inspector of a recording, which is opened and closed here if it is a path."""
    with opened(recording) as source:
        yield Inspector(source, first_waveform(source, radar) if waveform is None else waveform)


def own_axes(axes: Axes | None, height: float) -> Axes:
    """The caller's axes, or those of a new figure."""
    return axes if axes is not None else new_figure(height=height).add_subplot()


def check_time(inspector: Inspector, time: float) -> None:
    """Refuse a moment outside the run."""
    duration = inspector.recording.scenario.duration
    if not 0 <= time < duration:
        raise InputError(f"the time {time:g} s is outside the run, which lasts {moment(duration)}")


def time_unit(span: float) -> tuple[float, str]:
    """Seconds in the unit that suits a span, and its name."""
    return next(((size, name) for size, name in ((1.0, "s"), (1e-3, "ms")) if span >= 2 * size), (1e-6, "µs"))


def moment(time: float) -> str:
    """A global time, for a title."""
    size, name = time_unit(time)
    return f"{time / size:.6g} {name}"


def radars_title(inspector: Inspector, radars: Sequence[int], rest: str, waveform: int | None = None) -> str:
    """Such as "Radar 0 (victim), chirp 3", with the waveform if there are several, and a note on the slot model."""
    title = f"R{shorten(inspector.name('radar', radars[0]))[1:]}" if len(radars) == 1 else f"{len(radars):,} radars"
    if any(map(inspector.has_several_waveforms, radars)):
        title += f", waveform {inspector.waveform if waveform is None else waveform}"
    title += f", {rest}"
    if inspector.recording.model != "slots":
        return title
    return title + (",\n" if len(title) > _SHORT_TITLE else ", ") + "on the slot model's schedule"


def chirp_title(inspector: Inspector, chirp: Chirp) -> str:
    """Which chirp this is. A capture has no true times."""
    when = "" if inspector.is_capture else f" at {moment(chirp.start)}"
    return radars_title(inspector, [chirp.radar], f"chirp {chirp.row}{when}{shift_note(chirp.frequency_shift)}")


def packet_title(inspector: Inspector, chirp: Chirp) -> str:
    """Which packet holds a chirp."""
    first = chirp.row - chirp.index
    last = first + inspector.world.radars[chirp.radar].chirps_per_packet - 1
    return radars_title(inspector, [chirp.radar], f"chirps {first} to {last}{shift_note(chirp.frequency_shift)}")


def shift_note(shift: float) -> str:
    """For a title: a packet's frequency shift, if it has one."""
    size, unit = frequency_unit(abs(shift))
    return f", shifted by {shift / size:+.4g} {unit}".replace("-", "−") if shift else ""


def with_clipping(title: str, clipping: Clipping) -> str:
    """A title, with a second line if the ADC clipped."""
    return f"{title}\n{clipping.sentence}".strip()


def title_figure(figure: Figure | SubFigure, title: str) -> None:
    """A title over several panels, drawn as plain text."""
    figure.suptitle(title, fontsize=FONT_SIZE + 1, x=0.01, ha="left", parse_math=False, usetex=False)


def legend_below(axes: Axes, columns: int = 4, *others: Axes) -> None:
    """A legend under the axis' label, where it hides nothing, with each label once."""
    entries: dict[str, Any] = {}
    for each in (*others, axes):
        handles, labels = each.get_legend_handles_labels()
        entries |= {label: handle for label, handle in zip(labels, handles, strict=True) if label not in entries}
    if entries:
        axes.legend(
            entries.values(),
            entries,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=axes.transAxes + ScaledTranslation(0, -0.42, axes.figure.dpi_scale_trans),
            ncols=math.ceil(len(entries) / math.ceil(len(entries) / columns)),
            fontsize=SMALL_FONT_SIZE,
            frameon=False,
            borderaxespad=0,
            columnspacing=1.5,
            handlelength=1.6,
        )


def mark(axes: Axes, kind: str, x: ArrayLike, y: ArrayLike, *, hollow: bool = False, size: float = 6.0) -> None:
    """Mark detections of one kind. Hollow marks leave an image visible, and a crowd gets smaller ones."""
    if count := np.size(x):
        colour = COLOURS[kind]
        (marks,) = axes.plot(
            x,
            y,
            linestyle="none",
            marker=MARKERS[kind],
            markersize=size if count <= 100 else size / 2,
            markerfacecolor="none" if hollow else colour,
            markeredgecolor=colour if hollow else "white",
            markeredgewidth=(1.1 if hollow else 0.5) if count <= 100 else 0.5 * hollow,
            label={"noise": "false alarm", "unlabelled": "detection", "lost": "lost target"}.get(kind, kind),
            zorder=6 if kind == "target" else 5,
            in_layout=False,
            gid=kind,
        )
        marks.set_clip_box(TransformedBbox(Bbox.unit().padded(0.02), axes.transAxes))  # whole, even on an edge


def worth_naming(peaks: Sequence[Peak]) -> list[Peak]:
    """The few peaks that get a label: each source's strongest, and ghosts and the rest in turn."""
    strongest = leaders(peaks)
    ghosts, rest = ([peak for peak in strongest if (peak.kind == "ghost") == flag] for flag in (True, False))
    return [peak for pair in zip_longest(ghosts, rest) for peak in pair if peak][:_MOST_LABELS]


def target_name(inspector: Inspector, number: int) -> str:
    """A target's name, or else its number."""
    targets = inspector.world.targets
    return shorten((0 <= number < len(targets) and targets[number].name) or f"target {number}")


def short_name(inspector: Inspector, kind: str, source: int) -> str:
    """What a label calls a source."""
    if kind in ("target", "multipath"):
        return "image of " * (kind == "multipath") + target_name(inspector, source)
    return f"radar {source}" if kind == "ghost" else kind


def peak_text(inspector: Inspector, peak: Peak, peaks: Sequence[Peak], detail: str = "") -> str:
    """A peak's label. If it is the strongest of several `peaks` from its source, the label says so."""
    count = sum((other.kind, other.source) == (peak.kind, peak.source) for other in peaks)
    count = 1 if peak.kind in ("noise", "unlabelled") else count
    where = f"{'strongest at ' * (count > 1)}{peak.range:.1f} m{detail}"
    if peak.kind == "ghost":
        return f"{f'{count:,} ghosts' if count > 1 else 'ghost'} of radar {peak.source}\n{where}"
    if peak.kind not in ("noise", "unlabelled"):
        name = "spur of " * peak.distortion + short_name(inspector, peak.kind, peak.source)
        return f"{name}{f', {count:,} peaks' * (count > 1)}\n{where}"
    return f"false alarm\n{where}" if peak.kind == "noise" else where


def text_colour(peak: Peak) -> str:
    """The colour of a peak's label: its mark's, unless that is too pale to read."""
    return COLOURS["signal" if peak.kind == "unlabelled" else peak.kind]


def frequency_axis(axes: Axes, radar: RadarSettings) -> None:
    """Beat frequency along the top of a range axis."""
    slope = radar.slope if radar.mixer == "iq" else abs(radar.slope)
    size, name = frequency_unit(radar.cutoff)
    per_metre = 2 * slope / SPEED_OF_LIGHT / size
    top = axes.secondary_xaxis(
        "top", functions=(lambda x: np.multiply(x, per_metre), lambda f: np.divide(f, per_metre))
    )
    top.set_xlabel(f"Beat frequency ({name})", fontsize=FONT_SIZE)
    top.tick_params(labelsize=SMALL_FONT_SIZE)


def frequency_unit(span: float) -> tuple[float, str]:
    """Hertz in the unit that suits a band, and its name."""
    return (1e6, "MHz") if span >= 1e6 else (1e3, "kHz")


def draw_image(
    axes: Axes, x: Floats, y: Floats, power: Floats, label: str, floor: float | None = None, top: float | None = None
) -> None:
    """Levels `[y, x]` on even grids of cell centres, from the noise's `floor` to `top`. A `label` adds a colour bar."""
    top = float(power.max()) if top is None else top
    bottom = max((float(np.median(power)) if floor is None else floor) - 3, top - _DEEPEST_IMAGE_DB)
    image = axes.imshow(
        power,
        extent=(*_edges(x), *_edges(y)),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        cmap=COLOUR_MAP,
        vmin=bottom,
        vmax=max(top, bottom + 20),
    )
    if not label:
        return
    bar = axes.figure.colorbar(
        image, cax=axes.inset_axes((1.015, 0, 0.02, 1)), ticks=MaxNLocator("auto", steps=(1, 2, 5, 10))
    )
    bar.set_label(label, fontsize=FONT_SIZE)
    bar.ax.tick_params(labelsize=SMALL_FONT_SIZE)


def _edges(centres: Floats) -> tuple[float, float]:
    step = centres[1] - centres[0] if len(centres) > 1 else 1.0
    return float(centres[0] - step / 2), float(centres[-1] + step / 2)
