"""`fmcw compare`."""

import itertools
from typing import Annotated, Any

import typer

from fmcw.cli import options
from fmcw.cli.console import print_json, print_rows, progress_bar, rows_of

_MOST_TABLES = 6
_FEWER_PACKETS, _FEWER_ECHOES = 0.95, 0.8  # of the first protocol's


def command(
    scenario: options.ScenarioName,
    protocols: Annotated[
        list[str],
        typer.Option("--protocol", metavar="NAME", help=f"{options.PROTOCOL_HELP} Repeat it, with the baseline first."),
    ],
    output: options.RunsFolder = None,
    vary: Annotated[
        list[str] | None,
        typer.Option("--vary", metavar="KEY=A,B,C", help="Compare at each value of a setting. Repeatable."),
    ] = None,
    repeats: Annotated[int, typer.Option("--repeats", metavar="N", help="Worlds that every protocol meets.")] = 8,
    model: options.Model = "signal",
    overrides: options.Set = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    force: Annotated[bool, typer.Option("--force", help="Start afresh in a folder that holds a comparison.")] = False,
    json: options.Json = False,
    measures: options.Measures = None,
) -> None:
    """Run protocols on the same worlds, with paired 95% intervals. A stopped comparison resumes."""
    from fmcw.studies.compare import compare
    from fmcw.studies.comparison import compared_measures, describe_point
    from fmcw.studies.intervals import NO_WIDTH

    with progress_bar("Comparing") as progress:
        result = compare(
            scenario,
            protocols,
            output,
            vary=vary or (),
            repeats=repeats,
            overrides=overrides,
            model=model,
            workers=workers,
            scheduler=scheduler,
            force=force,
            progress=progress,
            measures=measures or None,
        )
    points, size = rows_of(result.points), len(result.protocols)
    if json:
        print_json(vars(result) | {"protocols": result.protocols, "points": points, "runs": len(points) * repeats})
        return
    names = compared_measures(result, measures or None)
    groups = [points[first : first + size] for first in range(0, len(points), size)]
    shown = groups[:_MOST_TABLES] if output else groups
    for group in shown:
        if where := describe_point({key: group[0][key] for key in result.vary}):
            print(f"At {where}:")
        _print_table(group, names)
        print()
    if len(shown) < len(groups):
        print(f"... and {len(groups) - len(shown):,} more points")
    if any(point[f"{name}_low"] == point[f"{name}_high"] for point in itertools.chain(*shown) for name in names):
        print(NO_WIDTH)
    if not result.runs["packets"].any():
        print("No packet started between `warmup` and `duration`, so there are no statistics.")
    elif not measures and "detection_throughput" not in names:
        print("Only ghosts count here: lost targets were not measured, as record.losses is false.")
    spread = f"Means of {repeats:,} worlds, with 95% intervals" if repeats > 1 else "One world, so no intervals"
    reused = f" {result.reused:,} of {len(points) * repeats:,} runs were already there." if result.reused else ""
    print(f"{spread}, in the {'signal' if model == 'signal' else 'slot'} model.{reused}")
    print(f"Wrote compare.csv, runs.csv and compare.png in {output}" if output else "Nothing was kept: add -o DIR.")


def _print_table(points: list[dict[str, Any]], names: list[str]) -> None:
    """Under each measure, a row for each protocol."""
    from fmcw.studies.comparison import ENDS
    from fmcw.studies.measures import MEASURES

    first = points[0]
    rows = [["", "mean", f"minus {first['protocol']}, world by world", ""]]
    for name in names:
        measure = MEASURES[name]
        rows.append([measure.label, "", "", ""])
        for point in points:
            own, difference = ([point[stem + end] for end in ENDS] for stem in (name, f"{name}_difference"))
            paired = [
                measure.interval(difference[0], difference[1], difference[2], 3, True),
                measure.verdict(*difference[1:]),
            ]
            rows.append([f"  {point['protocol']}", measure.interval(*own), *(["", ""] if point is first else paired)])
    print_rows(rows)
    for point in points:  # two ways to fail less without doing better
        if point["packets"] < _FEWER_PACKETS * first["packets"]:
            share = point["packets"] / first["packets"]
            print(f"{point['protocol']} sends {share:.0%} as many packets as {first['protocol']}.")
        if first.get("echoes") and point["packets"]:
            share = point["echoes"] / point["packets"] / (first["echoes"] / first["packets"])
            if share < _FEWER_ECHOES:
                print(f"{point['protocol']} detects {share:.0%} as many targets a packet as {first['protocol']}.")
