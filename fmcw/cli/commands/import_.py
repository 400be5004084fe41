"""`fmcw import`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import fmcw
from fmcw.cli import options
from fmcw.cli.console import print_json, print_rows, progress_bar


def _switch(name: str, meaning: str) -> Any:
    return typer.Option(f"--{name}/--no-{name}", help=meaning, show_default=False)


def command(
    capture: Annotated[
        list[Path],
        typer.Argument(
            metavar="CAPTURE...", help="A DCA1000's or TSW1400's raw file, its parts, or a .npy.", show_default=False
        ),
    ],
    config: Annotated[
        str, typer.Option("--config", metavar="PROFILE.cfg", help="The board's TI configuration, or a scenario.")
    ],
    output: Annotated[Path | None, options.output_file("FILE.h5", "[default: CAPTURE.h5]")] = None,
    radar: Annotated[int, typer.Option("--radar", metavar="N", help="Which of a scenario's radars the board is.")] = 0,
    waveform: Annotated[
        int | None, typer.Option("--waveform", metavar="N", help="The capture holds only this subframe.")
    ] = None,
    lanes: Annotated[
        int | None,
        typer.Option("--lanes", metavar="2|4", help="2 for xWR16xx, 18xx and 68xx; 4 for xWR12xx, 14xx and 22xx."),
    ] = None,
    iq_order: Annotated[
        str | None,
        typer.Option("--iq-order", metavar="iq|qi", help="Which comes first. [default: as the configuration says]"),
    ] = None,
    reordered: Annotated[bool | None, _switch("reordered", "I0 Q0 I1 Q1, as after the recorder's reordering.")] = None,
    interleaved: Annotated[bool | None, _switch("interleaved", "The receivers take turns sample by sample.")] = None,
    offset_binary: Annotated[bool | None, _switch("offset-binary", "32,768 stands for 0, as from a TSW1400.")] = None,
    no_join: Annotated[bool, typer.Option("--no-join", help="Do not look for a split capture's other parts.")] = False,
    axes: Annotated[
        str | None, typer.Option("--axes", metavar="NAMES", help="Those of a .npy, such as frame,sample,chirp,rx.")
    ] = None,
    overrides: options.Set = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Turn a real board's capture into a recording.

    The layout is told from the samples, the files beside them and the configuration, unless a flag gives it.
    """
    with progress_bar("Importing") as progress:
        summary = fmcw.import_capture(
            capture,
            output or capture[0].parent / f"{capture[0].stem}.h5",
            config=config,
            radar=radar,
            waveform=waveform,
            overrides=overrides,
            lanes=lanes,
            iq_order=iq_order,
            reordered=reordered,
            interleaved=interleaved,
            offset_binary=offset_binary,
            join=not no_join,
            axes=axes,
            force=force,
            progress=progress,
        )
    if json:
        print_json(summary)
        return
    first, *others = summary["files"]
    print(f"Read {len(others) + 1} files, {first} to {others[-1].name}, as:" if others else f"Read {first} as:")
    print_rows([("", *_choice(name, summary[name], reason)) for name, reason in summary["reasons"].items()])
    for note in summary["notes"]:
        print(note)
    print("Frames: {frames:,}, chirps: {chirps:,}, unlabelled detections: {detections:,}".format_map(summary))
    if summary["clipped_samples"]:
        print(f"Samples at full scale: {summary['clipped_samples']:,}")
    _print_hits(summary)
    print(f"Recorded in {summary['recording']}")


def _print_hits(summary: dict[str, Any]) -> None:
    from fmcw.inspection.hits import hit_sentence

    hit, searched = summary["hit_chirps"], summary["searched_chirps"]
    print(hit_sentence(hit, searched))
    if searched < summary["chirps"]:
        print("Only those were searched; `fmcw diagnose` searches all, and tells what radar hits them.")
    elif hit:
        print("`fmcw diagnose` tells what radar that is.")


def _choice(name: str, value: Any, reason: str) -> tuple[str, str, str]:
    """What was chosen, why, and the flag that changes it."""
    from fmcw.ti.captures.choice import CHOICES

    if name == "axes":
        return f"[{value.replace(',', ', ')}]", reason, "--axes changes it"
    other = next(flag for choice, (_, flag) in CHOICES[name].items() if choice != value)
    return CHOICES[name][value][0], reason, f"{other} changes it"
