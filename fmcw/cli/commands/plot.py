"""`fmcw plot`."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from fmcw.cli import options
from fmcw.cli.console import print_json
from fmcw.errors import InputError

_MOST_LISTED, _MOST_LOST = 10, 20


def command(
    recording: Annotated[
        Path, typer.Argument(metavar="FILE.h5|DIR", help="A recording, or a dataset.", show_default=False)
    ],
    kind: Annotated[
        str | None,
        typer.Option(
            "--kind",
            metavar="KIND",
            help="spectrum, explain, waterfall, range-doppler, losses, detection, scene, timeline or cca. "
            "[default: spectrum; of a dataset, example]",
        ),
    ] = None,
    example: Annotated[
        int | None,
        typer.Option("--example", metavar="N", help="A dataset's example. [default: one that is interfered]"),
    ] = None,
    radar: Annotated[int | None, typer.Option("--radar", metavar="N", help="The radar's number.")] = None,
    chirp: Annotated[
        int | None, typer.Option("--chirp", metavar="N", help="That radar's chirp, from 0. [default: one with a ghost]")
    ] = None,
    waveform: Annotated[
        int | None,
        typer.Option("--waveform", metavar="N", help="Which of its waveforms, if it has several. [default: 0]"),
    ] = None,
    time: Annotated[
        str | None, typer.Option("--time", metavar="TIME", help="Where a timeline starts or a CCA ends, as in 1.5ms.")
    ] = None,
    span: Annotated[str | None, typer.Option("--span", metavar="TIME", help="A timeline's length.")] = None,
    output: Annotated[Path | None, options.output_file("PATH", "PNG, SVG or PDF. [default: FILE-KIND.png]")] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Draw a figure of a recording or of a dataset's example: by default, a chirp with a ghost."""
    times = {"time": _seconds("--time", time), "span": _seconds("--span", span)}
    chosen: dict[str, Any] = {"radar": radar, "waveform": waveform, "chirp": chirp, "force": force, **times}
    if os.path.isfile(recording / "manifest.json") or recording.name == "manifest.json":  # noqa: PTH113
        from fmcw.datasets.plotting import save_example_plot

        shown = save_example_plot(recording, example, output, "example" if kind is None else kind, **chosen)
    elif example is not None:
        raise InputError(f"--example is for a dataset, which is a folder with a manifest.json, and {recording} is not")
    else:
        from fmcw.plots import save_plot

        shown = save_plot(recording, output, kind="spectrum" if kind is None else kind, **chosen)
    if json:
        print_json(shown)
        return
    print(f"{shown['subject']}: {shown['reason']}.", *shown["notes"], sep="\n")
    if "lost" in shown:
        _print_lost(shown["lost"], shown["power_unit"])
    else:
        _print_peaks(shown["peaks"], shown["power_unit"])
    print(f"Wrote {shown['output']}")


def _seconds(option: str, text: str | None) -> float | None:
    from fmcw.scenario import convert_value

    try:
        return None if text is None else float(convert_value("warmup", text))
    except InputError as error:
        raise InputError(str(error).replace("warmup", option)) from None


def _print_peaks(peaks: list[dict[str, Any]], unit: str) -> None:
    """All of a few peaks, or else each source's strongest, in order of range."""
    strongest = [peak for peak in peaks if peak["strongest_of"] or len(peaks) <= _MOST_LISTED]
    listed = sorted(strongest, key=lambda peak: (peak["kind"] != "ghost", -peak["level"]))[:_MOST_LISTED]
    for peak in sorted(listed, key=lambda peak: peak["range"]):
        cause = peak["cause"] * (peak["kind"] != "unlabelled")
        rank = f" It is the strongest of {peak['strongest_of']:,} from that source." * (peak["strongest_of"] > 1)
        print(f"{peak['range']:8.1f} m {peak['power']:7.1f} {unit}  {cause}{rank}".rstrip())
    _print_rest(len(peaks) - len(listed))


def _print_lost(targets: list[dict[str, Any]], unit: str) -> None:
    """The targets that one look loses, or those that many lose most often."""
    for target in sorted(targets[:_MOST_LOST], key=lambda target: target["range"]):
        start, name = f"{target['range']:8.1f} m", target["source_name"]
        if "lost" in target:
            print(f"{start}  Lost: {name}, in {target['lost']:,} of {target['detected_alone']:,} looks.")
        else:
            snr = f"whose SNR is {target['snr_db']:.1f} dB with the other radars off"
            print(f"{start} {target['power']:7.1f} {unit}  Lost: {name}, {snr}.")
    _print_rest(len(targets) - _MOST_LOST)


def _print_rest(count: int) -> None:
    if count > 0:
        print(f"  and {count:,} more; --json lists them all")
