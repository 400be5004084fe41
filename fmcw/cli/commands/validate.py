"""`fmcw validate`."""

from pathlib import Path
from typing import Annotated

import typer

import fmcw
from fmcw.cli import options
from fmcw.cli.console import print_json, progress_bar


def command(
    scenario: options.ScenarioName,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="DIR", help="Keep the report, tables and figures here.")
    ] = None,
    repeats: Annotated[int, typer.Option("--repeats", metavar="N", help="Independent runs.")] = 8,
    overrides: options.Set = None,
    workers: options.Workers = None,
    force: options.Force = False,
    json: options.Json = False,
    protocol: options.Protocol = None,
) -> None:
    """Tell whether the slot model holds for a scenario, and if not, by how much and why."""
    with progress_bar("Validating") as progress:
        result = fmcw.validate(
            scenario,
            output,
            repeats=repeats,
            overrides=overrides,
            protocol=options.one_protocol(protocol),
            workers=workers,
            force=force,
            progress=progress,
        )
    if json:
        print_json(result.figures() | {"output": result.output})
        return
    print(result)
    print(f"\nWrote the report, tables and figures in {output}" if output else "\nNothing was kept: add -o DIR.")
