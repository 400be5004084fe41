"""From a recording to a figure's file, by the figure's kind."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from fmcw.arrays import Columns
from fmcw.errors import InputError
from fmcw.inspection import Choice, Inspector, Peak, chirp_peaks, telling_chirp
from fmcw.inspection.assessment import find_assessment
from fmcw.inspection.clipping import Clipping, look_clipping
from fmcw.inspection.detection import Detectability, detectability
from fmcw.inspection.hits import hits_around
from fmcw.inspection.peaks import leaders
from fmcw.inspection.timeline import listener
from fmcw.inspection.twins import Twins, costliest_chirp, twins
from fmcw.inspection.waterfall import waterfall_chirps, waterfall_clipping
from fmcw.plots import parts
from fmcw.plots.cca import plot_cca
from fmcw.plots.detection import draw_detection, plot_detection, scope
from fmcw.plots.explain import plot_explanation
from fmcw.plots.losses import draw_losses, plot_losses, verdict
from fmcw.plots.maps import WATERFALL_CHIRPS, plot_range_doppler, plot_waterfall
from fmcw.plots.scene import plot_scene
from fmcw.plots.spectrum import plot_spectrum
from fmcw.plots.style import check_figure_path, save_figure
from fmcw.plots.timeline import plot_timeline
from fmcw.storage.output import StrPath, check_output
from fmcw.storage.recording import Recording

# Each kind's function, and what it takes beside a radar and a waveform.
_KINDS: dict[str, tuple[Callable[..., Any], tuple[str, ...]]] = {
    "spectrum": (plot_spectrum, ("chirp",)),
    "explain": (plot_explanation, ("chirp",)),
    "waterfall": (plot_waterfall, ("chirp",)),
    "range-doppler": (plot_range_doppler, ("chirp",)),
    "losses": (plot_losses, ("chirp",)),
    "detection": (plot_detection, ()),
    "scene": (plot_scene, ("chirp",)),
    "timeline": (plot_timeline, ("chirp", "time", "span")),
    "cca": (plot_cca, ("chirp", "time")),
}
_SHOW_PEAKS = ("spectrum", "explain", "range-doppler")
Facts = dict[str, Any]


def save_plot(
    recording: parts.Source,
    output: StrPath | None = None,
    *,
    kind: str = "spectrum",
    radar: int | None = None,
    chirp: int | None = None,
    time: float | None = None,
    span: float | None = None,
    force: bool = False,
    waveform: int | None = None,
) -> dict[str, Any]:
    """Draw a figure and write it, as `fmcw plot` does: by default to NAME-KIND.png in the working folder.

    Returns:
        `output`, `kind`, `radar`, `waveform`, `chirp` and the `time` of that chirp's start or that CCA's end, each
        None where there is no one such; all that in words, as `subject`; the `reason` for choosing it; the
        `clipped_samples` of what is shown; `notes`, a list of sentences; and the `peaks` that the figure shows.
        A peak has its `cause`, and `strongest_of`: how many its source has if it is their strongest, and else 0.

        A capture adds `hit_chirps`: the rows that interference hits, in the chirp's frame.

        The kind "losses" adds `lost`, the lost targets' peaks with the other radars off, and `noise_rise_db`. The
        kind "detection" adds `bins`, the counts at each range, and `lost`, the counts of each target that was lost.

    Example:
        >>> shown = save_plot(fmcw.emulate("highway"), "losses.png", kind="losses")
        >>> names = [target["source_name"] for target in shown["lost"]]
    """
    kind = kind.strip().lower().replace("_", "-")
    if kind not in _KINDS:
        raise InputError(f"there is no kind of figure {kind!r}; the kinds are {', '.join(_KINDS)}")
    draw, takes = _KINDS[kind]
    options = {name: value for name, value in (("time", time), ("span", span)) if value is not None}
    for name in options:
        if name not in takes:
            users = " and ".join(other for other, (_, names) in _KINDS.items() if name in names)
            raise InputError(f"a {name} applies only to {users}, not to {kind}")
    if chirp is not None and "chirp" not in takes:
        raise InputError(f"a chirp does not apply to {kind}, which counts all of them")
    source = recording.path if isinstance(recording, Recording) else Path(recording)
    output = Path(f"{source.stem}-{kind}.png" if output is None else output)
    with parts.inspecting(recording, waveform, radar) as inspector:
        check_figure_path(output, force)
        check_output(output, force, inputs=[source])
        if kind == "detection":
            counts = detectability(inspector, radar)
            facts, axes = _detection_facts(inspector, counts), draw_detection(inspector, counts)
        elif kind == "losses":
            own, choice = costliest_chirp(inspector, radar, chirp, any_waveform=waveform is None)
            view = twins(own, choice.chirp)
            facts, axes = _losses_facts(own, choice, view), draw_losses(own, view)
        elif kind == "cca":
            facts = _cca_facts(inspector, find_assessment(inspector, radar, chirp, time, waveform))
            axes = draw(inspector.recording, radar, chirp, waveform, **options)
        elif kind == "timeline" and (quiet := listener(inspector, radar, chirp)):
            facts = _facts(inspector, [quiet[0]], inspector.waveform, "among its neighbours", "it transmits nothing")
            axes = draw(inspector.recording, quiet[0], None, inspector.waveform, **options)
        else:
            choice = telling_chirp(inspector, radar, chirp)
            facts = _look_facts(inspector, choice, kind)
            axes = draw(inspector.recording, choice.chirp.radar, choice.chirp.row, inspector.waveform, **options)
    save_figure(next(iter(axes.values())) if isinstance(axes, dict) else axes, output, force=force)
    return {"output": output, "kind": kind, "power_unit": inspector.recording.power_unit, **facts}


def _facts(inspector: Inspector, radars: Sequence[int], waveform: int, what: str, reason: str) -> Facts:
    """What every kind reports."""
    who = f"Radar {radars[0]}" if len(radars) == 1 else f"{len(radars):,} radars"
    which = f", waveform {waveform}" * any(map(inspector.has_several_waveforms, radars))
    where = {"radar": radars[0] if len(radars) == 1 else None, "waveform": waveform, "chirp": None, "time": None}
    return where | {
        "subject": f"{who}{which}, {what}",
        "reason": reason,
        "clipped_samples": 0,
        "notes": [],
        "peaks": [],
    }


def _chirp_facts(inspector: Inspector, choice: Choice, clipping: Clipping | None, peaks: Sequence[Peak]) -> Facts:
    chirp = choice.chirp
    facts = _facts(inspector, [chirp.radar], inspector.waveform, f"chirp {chirp.row}", choice.reason)
    if clipping and clipping.samples:
        facts |= {"clipped_samples": clipping.samples, "notes": [clipping.sentence]}
    return facts | {"chirp": chirp.row, "time": chirp.start, "peaks": _listed(peaks)}


def _look_facts(inspector: Inspector, choice: Choice, kind: str) -> Facts:
    chirp, clipping = choice.chirp, None
    if kind == "waterfall":
        clipping = waterfall_clipping(inspector, waterfall_chirps(inspector, chirp, WATERFALL_CHIRPS))[1]
    elif kind != "timeline":
        clipping = look_clipping(inspector, chirp, whole_packet=kind == "range-doppler")
    by_packet = inspector.world.radars[chirp.radar].detection == "range-doppler"
    has_peaks = kind in _SHOW_PEAKS and (by_packet or kind != "range-doppler")
    facts = _chirp_facts(inspector, choice, clipping, chirp_peaks(inspector, chirp) if has_peaks else ())
    if inspector.is_capture:
        facts["hit_chirps"], sentence = hits_around(inspector, chirp.row)
        facts["notes"].append(sentence)
    return facts


def _losses_facts(inspector: Inspector, choice: Choice, view: Twins) -> Facts:
    facts = _chirp_facts(inspector, choice, view.on.clipping, view.on.peaks)
    facts["notes"].insert(0, verdict(view))
    return facts | {"lost": _listed(view.lost), "noise_rise_db": view.noise_rise_db}


def _cca_facts(inspector: Inspector, row: dict[str, Any]) -> Facts:
    judge = "the slot rule" if inspector.recording.model == "slots" else "it"
    reason = f"{judge} found the channel {'busy' if row['busy'] else 'clear'}"
    what = f"the CCA that ends at {row['time'] * 1e3:.9g} ms"
    return _facts(inspector, [row["radar"]], row["waveform"], what, reason) | {"time": row["time"]}


def _detection_facts(inspector: Inspector, view: Detectability) -> Facts:
    total, on, off = (int(view.by_range[name].sum()) for name in ("opportunities", "detected", "detected_alone"))
    reason = f"targets are detected in {on:,} of {total:,} opportunities, and in {off:,} with the other radars off"
    facts = _facts(inspector, view.radars, inspector.waveform, scope(view), reason)
    if view.lost_elsewhere:
        facts["notes"] = [f"Losses outside the beam or the maximum range are left out: {view.lost_elsewhere:,}."]
    bins = _rows({"low": view.edges[:-1], "high": view.edges[1:]} | view.by_range)
    targets: list[Facts] = [
        {"source": n, "source_name": inspector.name("target", n)} | row for n, row in enumerate(_rows(view.by_target))
    ]
    lost = sorted((target for target in targets if target["lost"]), key=lambda target: -target["lost"])
    return facts | {"bins": [row for row in bins if row["opportunities"]], "lost": lost}


def _rows(table: Columns) -> list[Facts]:
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    return [dict(zip(table, row, strict=True)) for row in rows]


def _listed(peaks: Sequence[Peak]) -> list[Facts]:
    strongest = leaders(peaks)
    rows = [dataclasses.asdict(peak) | {"strongest_of": strongest.get(peak, 0)} for peak in peaks]
    return [{name: value for name, value in row.items() if name != "position"} for row in rows]
