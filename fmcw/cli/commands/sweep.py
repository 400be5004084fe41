"""`fmcw sweep`."""

import math
from typing import Annotated, Any

import typer

import fmcw
from fmcw.cli import options
from fmcw.cli.console import print_json, print_rows, progress_bar, rows_of

_MOST_ROWS = 40


def command(
    scenario: options.ScenarioName,
    vary: Annotated[
        list[str],
        typer.Option("--vary", metavar="KEY=A,B,C", help="A setting and its values. Repeat it for a grid."),
    ],
    output: options.RunsFolder = None,
    repeats: Annotated[int, typer.Option("--repeats", metavar="N", help="Independent runs at each point.")] = 5,
    model: options.Model = "signal",
    overrides: options.Set = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    force: Annotated[bool, typer.Option("--force", help="Start afresh in a folder that holds a sweep.")] = False,
    json: options.Json = False,
    measures: options.Measures = None,
    protocol: options.Protocol = None,
) -> None:
    """Run a grid of settings, with 95% intervals over repeats. A stopped sweep resumes."""
    from fmcw.studies.intervals import NO_WIDTH
    from fmcw.studies.sweep_result import checked_measures, notable_measures

    with progress_bar("Sweeping") as progress:
        result = fmcw.sweep(
            scenario,
            vary,
            output,
            repeats=repeats,
            overrides=overrides,
            model=model,
            protocol=options.one_protocol(protocol),
            workers=workers,
            scheduler=scheduler,
            force=force,
            progress=progress,
            measures=measures or None,
        )
    points = rows_of(result.points)
    if json:
        print_json(vars(result) | {"points": points, "runs": len(points) * repeats})
        return
    shown = points[:_MOST_ROWS] if output else points
    names = checked_measures(measures, model) if measures else notable_measures(result)
    _print_points(shown, list(result.vary), names)
    if len(shown) < len(points):
        print(f"... and {len(points) - len(shown):,} more points")
    cells = [[point[name + end] for end in ("", "_low", "_high")] for point in points for name in names]
    if any(low == high for _, low, high in cells):
        print(NO_WIDTH)
    if repeats > 1 and any(math.isnan(low) and not math.isnan(mean) for mean, low, _ in cells):
        print("A value with no interval comes from one repeat alone, as the others had nothing to count.")
    if not all(point["packets"] for point in points):
        print("Where no packet started between `warmup` and `duration`, there are no statistics.")
    if losing := sum(point["target_loss"] > 0 for point in points):
        print(f"Interference costs targets at {losing:,} of {len(points):,} points, which throughput does not count.")
    spread = f"Means of {repeats:,} repeats, with 95% intervals" if repeats > 1 else "Single runs, so no intervals"
    reused = f" {result.reused:,} of {len(points) * repeats:,} runs were already there." if result.reused else ""
    print(f"{spread}, in the {'signal' if model == 'signal' else 'slot'} model.{reused}")
    print(f"Wrote sweep.csv, runs.csv and sweep.png in {output}" if output else "Nothing was kept: add -o DIR.")


def _print_points(points: list[dict[str, Any]], keys: list[str], names: list[str]) -> None:
    from fmcw.studies.measures import MEASURES
    from fmcw.studies.sweep_grid import with_unit

    def interval(point: dict[str, Any], name: str) -> str:
        return MEASURES[name].interval(point[name], point[f"{name}_low"], point[f"{name}_high"])

    rows = [
        [*(with_unit(key, point[key]) for key in keys), *(interval(point, name) for name in names)] for point in points
    ]
    print_rows([[*keys, *(MEASURES[name].label for name in names)], *rows])
