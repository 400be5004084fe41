"""`fmcw run`."""

from pathlib import Path
from typing import Annotated

import typer

import fmcw
from fmcw.cli import options
from fmcw.cli.console import print_json, progress_bar
from fmcw.cli.report import print_radars, print_summary


def command(
    scenario: options.ScenarioName,
    output: Annotated[Path | None, options.output_file("FILE.h5", "Record to this file.")] = None,
    model: options.Model = "signal",
    overrides: options.Set = None,
    workers: options.Workers = None,
    force: options.Force = False,
    json: options.Json = False,
    by_radar: Annotated[bool, typer.Option("--by-radar", help="Also print each radar's own figures.")] = False,
    protocol: options.Protocol = None,
) -> None:
    """Emulate a scenario, and record it with -o."""
    from fmcw.emulation.contender import read_contender

    contender = read_contender(options.one_protocol(protocol))
    settings = contender.scenario(scenario, overrides)
    with progress_bar("Emulating") as progress:
        summary = fmcw.run(
            settings, output, model=model, protocol=contender, workers=workers, force=force, progress=progress
        )
    if json:
        print_json(vars(summary))
        return
    print_summary(summary.figures())
    if by_radar and summary.packets:
        print()
        print_radars(summary.by_radar)
        print()
    print(f"Recorded in {summary.recording}" if summary.recording else "Nothing was recorded: add -o FILE.h5.")
