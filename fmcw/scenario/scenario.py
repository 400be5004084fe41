"""A whole scenario: its tables tied together, checked, changed and written."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Self

from pydantic import Field, ValidationError, model_validator

from fmcw.errors import InputError
from fmcw.scenario.mac import MacSettings, mac_conflicts
from fmcw.scenario.overrides import Overrides, apply_overrides
from fmcw.scenario.problems import MOST_LISTED, Conflict, Problem, explain, refusal, show
from fmcw.scenario.profiles import ScenarioData, expand_profiles, named_files, overlay
from fmcw.scenario.propagation import Propagation
from fmcw.scenario.quantities import LONGEST_RUN, TIME
from fmcw.scenario.radar import RadarSettings, radar_conflicts
from fmcw.scenario.rules import Count, Number
from fmcw.scenario.settings import (
    GENERATING_KEYS,
    MOST_RADARS,
    MOST_TARGETS,
    Network,
    Radar,
    RadarKind,
    Record,
    Target,
)
from fmcw.scenario.table import Settings, heritable, inherit, key, written
from fmcw.scenario.units import format_time

_INHERITED = {*RadarSettings.model_fields, "mac", "velocity"}


class Scenario(Settings):
    """Everything that a run depends on."""

    seed: int = key(1, Count(0, 2**64 - 1), "Every random draw follows from it.")
    duration: float = key(5e-3, Number("s", 0, LONGEST_RUN, above_low=True), "Emulated time.")
    warmup: float = key(0.0, TIME, "Packets that start earlier are left out of the statistics.")
    radar: RadarSettings = RadarSettings()
    mac: MacSettings = MacSettings()
    network: Network = Network()
    propagation: Propagation = Propagation()
    record: Record = Record()
    radars: tuple[Radar, ...] = Field(default=(), max_length=MOST_RADARS)
    targets: tuple[Target, ...] = Field(default=(), max_length=MOST_TARGETS)

    _files: tuple[Path, ...] = ()

    def _prepare(self, values: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        if frame := getattr(values.get("radar"), "_frame", None):
            values = values | {"mac": overlay(frame, values.get("mac", {}))}
        return expand_profiles(values, Path()), {"_files": named_files(values, Path())}

    @property
    def files(self) -> tuple[Path, ...]:
        """The files that were read to make this scenario: its own, and every `ti_config`."""
        return tuple(dict.fromkeys(self._files))

    @model_validator(mode="after")
    def _resolve(self) -> Self:
        if isinstance(self.radar, Radar | RadarKind):
            raise Conflict([Problem("radar", ": takes RadarSettings; a Radar goes in the list `radars`")])
        shared = heritable(self.radar) | {"mac": self.mac}
        network = self.network
        if self.radars:
            self.__dict__["radars"] = tuple([self._carried(inherit(entry, shared)) for entry in self.radars])
            self.__dict__["network"] = network._with({"radars": len(self.radars)})
        elif network.mix:
            mix = tuple([inherit(kind, shared) for kind in network.mix])
            self.__dict__["network"] = network._with({"mix": mix})
        if problems := [*_scene_conflicts(self, network), *_entry_conflicts(self)]:
            raise Conflict(problems)
        return self

    def _carried(self, radar: Radar) -> Radar:
        """A mounted radar moves with its carrier, unless it has a velocity of its own."""
        if radar.mounted_on is None or radar.mounted_on >= len(self.targets) or "velocity" in radar.model_fields_set:
            return radar
        return radar._with({"velocity": self.targets[radar.mounted_on].velocity})

    def replace(self, changes: Overrides) -> "Scenario":
        """A copy with dotted keys changed, as by --set: `scenario.replace({"mac.protocol": "aloha"})`."""
        return parse_scenario(apply_overrides(ScenarioData(self.to_dict(), self.files), changes), "scenario", Path())

    def to_dict(self) -> dict[str, Any]:
        """Plain data in SI, which `parse_scenario` reads back. Entries hold only what they override."""
        tables = ("radar", "mac", "network", "propagation", "record")
        data = {"seed": self.seed, "duration": self.duration, "warmup": self.warmup} | {
            name: written(getattr(self, name), defaults=True) for name in tables
        }
        network: Any = data["network"]
        network["mix"] = [_own_keys(kind) for kind in self.network.mix]
        for name in GENERATING_KEYS if self.radars else () if self.network.mix else ("mix",):
            network.pop(name, None)
        lists = {
            "radars": [_own_keys(radar) for radar in self.radars],
            "targets": [written(target, defaults=True) for target in self.targets],
        }
        return data | {name: entries for name, entries in lists.items() if entries}

    def to_toml(self) -> str:
        """TOML that reads back as an equal scenario, even if a default changes: all are written out."""
        import tomli_w

        return tomli_w.dumps(self.to_dict())


def _own_keys(entry: Radar | RadarKind) -> dict[str, Any]:
    """An entry's overrides, and the keys that it has nowhere to inherit from."""
    complete = written(entry, defaults=True)
    own = {name: complete[name] for name in complete if name not in _INHERITED}
    return own | written(entry)


def _scene_conflicts(scenario: Scenario, network: Network) -> Iterator[Problem]:
    """`network` is the table as it was given."""
    if scenario.warmup >= scenario.duration:
        warmup, duration = format_time(scenario.warmup), format_time(scenario.duration)
        yield Problem("warmup", f" = {warmup}: must be less than the duration, {duration}", ("duration",))
    count = scenario.network.radars
    if scenario.radars:
        for name in GENERATING_KEYS:
            value = getattr(network, name)
            if name in network.model_fields_set and value and (name, value) != ("radars", count):
                shown = "" if name == "mix" else f" = {show(value)}"
                text = f"{shown}: [[radars]] lists the radars ({count}), so leave this key out"
                yield Problem(f"network.{name}", text)
    if scenario.record.radars and scenario.record.radars[-1] >= count:
        text = f" = {show(scenario.record.radars)}: the radars are numbered 0 to {count - 1}"
        yield Problem("record.radars", text, ("radars",))
    for index, radar in enumerate(scenario.radars):
        if radar.mounted_on is not None and radar.mounted_on >= len(scenario.targets):
            text = f" = {radar.mounted_on}: [[targets]] lists {len(scenario.targets)}, numbered from 0"
            yield Problem(f"radars.{index}.mounted_on", text, ("targets",))


def _entry_conflicts(scenario: Scenario) -> Iterator[Problem]:
    """Each radar's conflicts, under the table that caused them."""
    if not scenario.radars:
        for problem in radar_conflicts(scenario.radar):
            yield problem._replace(key=f"radar.{problem.key}")
        for problem in mac_conflicts(scenario.mac, scenario.radar):
            yield problem._replace(key=f"mac.{problem.key}")
    entries: tuple[Radar | RadarKind, ...] = scenario.radars or scenario.network.mix
    table = "radars" if scenario.radars else "network.mix"
    for index, entry in enumerate(entries):
        for problem in radar_conflicts(entry):
            where = f"{table}.{index}" if _is_own(problem, entry) else "radar"
            yield problem._replace(key=f"{where}.{problem.key}")
        for problem in mac_conflicts(entry.mac, entry):
            own = _is_own(problem, entry) or "mac" in entry.model_fields_set
            yield problem._replace(key=f"{table}.{index}.mac.{problem.key}" if own else f"mac.{problem.key}")


def _is_own(problem: Problem, entry: Settings) -> bool:
    return not entry.model_fields_set.isdisjoint((problem.key.split(".")[0], *problem.others))


def parse_scenario(data: Mapping[str, Any], source: str = "scenario", folder: str | Path | None = None) -> Scenario:
    """Check a scenario's plain data. `source` names it in messages.

    `ti_config` paths are relative to `folder`. Without a folder they are refused, and no file is read.
    """
    if not isinstance(data, Mapping):
        raise InputError(f"{source}: a scenario is a table of keys, not {show(data)}")
    try:
        expanded = expand_profiles(dict(data), None if folder is None else Path(folder))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    try:
        scenario = Scenario.model_validate(expanded)
    except ValidationError as error:
        raise refusal(source, explain(error, Scenario) + _hidden_conflicts(expanded, error)) from None
    scenario._files = ScenarioData(data, named_files(data, Path(folder or ""))).files
    return scenario


def _hidden_conflicts(data: dict[str, Any], error: ValidationError) -> list[Problem]:
    """The conflicts among the good keys, which validation does not reach while any key is bad."""
    paths = [found["loc"] for found in error.errors()]
    if not all(path and isinstance(path[-1], str) for path in paths):
        return []
    bad = {str(path[-1]) for path in paths}
    # An unknown key may be a misspelling of one that the rest relies on.
    names = [*RadarSettings.model_fields, *MacSettings.model_fields, *Scenario.model_fields]
    bad.update(*(get_close_matches(name[:60], names, n=1) for name in sorted(bad)[:MOST_LISTED]))
    if not bad.isdisjoint(("radar", "mac", "network", "ti_config")):
        return []
    try:
        Scenario.model_validate(_without(data, set(paths), ()))
    except ValidationError as rest:
        problems = explain(rest, Scenario)
        return [problem for problem in problems if bad.isdisjoint((*problem.key.split("."), *problem.others))]
    return []


def _without(data: Any, paths: set[tuple[int | str, ...]], here: tuple[int | str, ...]) -> Any:
    if isinstance(data, dict) and len(here) < 5:
        kept = (name for name in data if (*here, name) not in paths)
        return {name: _without(data[name], paths, (*here, name)) for name in kept}
    if isinstance(data, list) and len(here) < 3:
        return [_without(item, paths, (*here, index)) for index, item in enumerate(data)]
    return data
