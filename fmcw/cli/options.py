"""Arguments and options that several commands share."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from fmcw.errors import InputError

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file or a built-in's name.", show_default=False)
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a setting, by its dotted key. Repeatable."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Workers = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="Threads or processes. [default: one a core]")
]
Force = Annotated[bool, typer.Option("--force", help="Replace an existing output.")]
Model = Annotated[str, typer.Option("--model", metavar="signal|slots", help="Emulate signals, or apply the slot rule.")]
Scheduler = Annotated[str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")]
RunsFolder = Annotated[
    Path | None, typer.Option("-o", "--output", metavar="DIR", help="Keep runs, tables and a figure here.")
]
PROTOCOL_HELP = "A built-in protocol's name, or FILE.py:NAME. Join settings with +, as in aloha+p=0.02+imat."
Protocol = Annotated[list[str] | None, typer.Option("--protocol", metavar="NAME", help=PROTOCOL_HELP)]
Measures = Annotated[
    list[str] | None,
    typer.Option("--measure", metavar="NAME", help="Print and draw this measure, such as target_loss. Repeatable."),
]


def one_protocol(given: list[str] | None) -> str | None:
    """Left to itself, the parser would keep the last of several, and say nothing."""
    if given and len(given) > 1:
        raise InputError("this command takes one --protocol; `fmcw compare` takes several")
    return given[0] if given else None


def output_file(metavar: str, help: str) -> Any:
    """The -o of a command that writes a file."""
    return typer.Option("-o", "--output", metavar=metavar, help=help, parser=_file)


def _file(text: str) -> Path:
    if text.endswith(("/", os.sep)):  # Path drops the slash, which would make a file of that name
        raise typer.BadParameter(f"{text} names a folder; name a file")
    return Path(text)
