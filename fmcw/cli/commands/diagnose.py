"""`fmcw diagnose`."""

from pathlib import Path
from typing import Annotated

import typer

import fmcw
from fmcw.cli import options
from fmcw.cli.console import print_json, progress_bar


def command(
    recording: Annotated[
        Path, typer.Argument(metavar="FILE.h5", help="An imported capture, or a run.", show_default=False)
    ],
    output: Annotated[
        Path | None,
        options.output_file("TWIN.toml", "Write a scenario that reproduces the interference, and TWIN.png of the two."),
    ] = None,
    radar: Annotated[
        int | None, typer.Option("--radar", metavar="N", help="Whose samples. [default: the first recorded]")
    ] = None,
    waveform: Annotated[
        int | None, typer.Option("--waveform", metavar="N", help="Which of its waveforms. [default: its own]")
    ] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Tell which chirps are hit, and by what radar, from the samples alone."""
    with progress_bar("Diagnosing") as progress:
        result = fmcw.diagnose(recording, output, radar=radar, waveform=waveform, force=force, progress=progress)
    if json:
        print_json(result.figures())
        return
    print(result)
    if result.twin:
        print(f"Wrote the scenario {result.twin}, and drew the two side by side in {result.figure}")
