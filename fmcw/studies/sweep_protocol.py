"""A contender sets or replaces some keys. Varying those would run one protocol under several names."""

import re
from collections.abc import Iterator, Mapping

from fmcw.emulation.contender import REPLACED, Contender
from fmcw.errors import InputError
from fmcw.scenario.suspect import keys_in_use
from fmcw.studies.sweep_grid import Grid, Point, flatten

_ENTRY = r"(?:radars\.(?P<radar>\d+)\.|network\.mix\.(?P<kind>\d+)\.)?"
_REPLACED_KEY = re.compile(rf"{_ENTRY}mac\.(?P<name>{REPLACED})(?=\.)")


def refuse_replaced_keys(grid: Grid) -> None:
    """Refuse a varied key that a contender sets, or that protocol objects replace in every radar that would use it."""
    varied = (path for key, values in grid.vary.items() for value in values for path, _ in flatten(value, f"{key}."))
    for path in dict.fromkeys(varied):
        for contender in grid.contenders:
            for key in filter(lambda key: is_within(path, key), contender.keys):
                raise InputError(f"{key} is varied, but {contender.label} sets it: leave out one of the two")
    if any(contender.code is None for contender in grid.contenders):
        return
    for match in _varied_keys(grid):
        if not any(_is_used(match, grid, point) for point in grid.points()):
            raise InputError(
                f"{match[0]} is varied, but the protocol object replaces it, so its values would only be labels. "
                "Leave out one of the two, or compare several protocol objects"
            )


def is_within(path: str, key: str) -> bool:
    """Whether a contender's key reaches a path of `flatten`, be it in the table or in a radar's entry."""
    in_table = re.sub(r"^(radars|network\.mix)\.\d+\.", "radar.", path).replace("radar.mac.", "mac.")
    return path.startswith(f"{key}.") or in_table.startswith(f"{key}.")


def _varied_keys(grid: Grid) -> Iterator[re.Match[str]]:
    """The replaceable keys that the grid names, or that differ between the tables which are a key's values."""
    for key, values in grid.vary.items():
        rows = [
            {f"{key}.": value} if _REPLACED_KEY.match(f"{key}.") else dict(flatten(value, f"{key}."))
            for value in values
        ]
        for path in dict.fromkeys(path for row in rows for path in row):
            differs = len(rows) == 1 or any(row.get(path) != rows[0].get(path) for row in rows)
            if differs and (match := _REPLACED_KEY.match(path)):
                yield match


def _by_radar(contender: Contender) -> Mapping[int, object] | None:
    with contender.loaded(is_copy=False) as protocol:
        return protocol if isinstance(protocol, Mapping) else None


def _is_used(key: re.Match[str], grid: Grid, point: Point) -> bool:
    """Whether the key reaches a radar that keeps the scenario's protocol, and that protocol reads it."""
    if (protocols := _by_radar(grid.contender(point))) is None:
        return False
    scenario = grid.scenario(point)
    if all(number in protocols for number in range(scenario.network.radars)):
        return False
    data, name = scenario.to_dict(), key["name"]
    if scenario.radars:
        entries = [(n, scenario.radars[n].mac, own) for n, own in enumerate(data["radars"]) if n not in protocols]
    else:  # a generated radar may be of any kind
        kinds = enumerate(data["network"].get("mix", ()))
        entries = [(n, scenario.network.mix[n].mac, own) for n, own in kinds] or [(0, scenario.mac, {})]
    named = key["radar"] or key["kind"]
    return any(
        (number == int(named) if named else name not in own.get("mac", {})) and name in keys_in_use(mac)
        for number, mac, own in entries
    )
