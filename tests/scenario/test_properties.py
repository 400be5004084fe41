"""Any valid scenario survives writing and reading; anything else raises InputError and nothing but."""

import contextlib

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fmcw.errors import InputError
from fmcw.scenario import (
    Filter,
    MacSettings,
    Network,
    Propagation,
    Radar,
    RadarKind,
    RadarSettings,
    Record,
    Scenario,
    Target,
    builtin_names,
    builtin_text,
    describe,
    load_scenario,
    place,
    rules,
    scenario_from_toml,
    suspect_settings,
)
from fmcw.scenario.problems import rule_of

pytestmark = pytest.mark.filterwarnings("ignore::fmcw.errors.InputWarning")
seeded = settings(
    max_examples=150, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)

TABLES = {
    "": Scenario,
    "radar.": RadarSettings,
    "radar.filter.": Filter,
    "mac.": MacSettings,
    "network.": Network,
    "network.mix.1.": RadarKind,
    "propagation.": Propagation,
    "record.": Record,
    "radars.1.": Radar,
    "radars.1.filter.": Filter,
    "radars.0.mac.": MacSettings,
    "targets.0.": Target,
}
RULES = {prefix + name: rule_of(table, name) for prefix, table in TABLES.items() for name in table.model_fields}
BUILTINS = {name: load_scenario(name) for name in builtin_names()}


def allowed_by(rule):
    match rule:
        case rules.Number():
            return st.floats(rule.low, rule.high, exclude_min=rule.above_low)
        case rules.Count():
            return st.integers(rule.low, min(rule.high, 200))
        case rules.Choice():
            return st.sampled_from(rule.words)
        case rules.ListOf():
            return st.lists(allowed_by(rule.item), min_size=rule.fewest, max_size=min(rule.most, 4))
        case rules.Row():
            return st.tuples(*map(allowed_by, rule.items))
        case rules.WordOrList():
            return allowed_by(rule.word) | allowed_by(rule.items)
        case rules.OrUnset():
            return st.none() | allowed_by(rule.rule)
    return st.booleans() if isinstance(rule, rules.Flag) else st.text(max_size=10)


changes = st.one_of([st.tuples(st.just(key), allowed_by(rule)) for key, rule in RULES.items() if rule])
typed = st.text("0123456789.,e-+ []{}=\"'µumsMGHz%#\n", max_size=12) | st.text(max_size=8)
anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | typed,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(typed | st.sampled_from(["mac", "filter"]), inner, max_size=2)
    ),
    max_leaves=5,
)


def use(scenario):
    suspect_settings(scenario)
    describe(scenario)


@seeded
@given(st.sampled_from(builtin_names()), st.lists(changes, min_size=3, max_size=12))
def test_round_trip(name, steps):
    scenario = BUILTINS[name]
    for key, value in steps:
        with contextlib.suppress(InputError):
            changed = scenario.replace({key: value})
            use(changed)
            scenario = changed
    text = scenario.to_toml()
    again = scenario_from_toml(text)
    assert again == scenario
    assert again.to_toml() == text
    assert place(again) == place(scenario)


@seeded
@given(
    st.sampled_from(builtin_names()),
    st.integers(0, 3000),
    st.integers(0, 9),
    st.binary(max_size=8) | typed.map(str.encode),
    st.booleans(),
)
def test_any_bytes(tmp_path_factory, name, start, cut, inserted, alone):
    clean = b"" if alone else builtin_text(name).encode()
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(clean[:start] + inserted + clean[start + cut :])
    with contextlib.suppress(InputError):
        use(load_scenario(path))


@seeded
@given(st.sampled_from(["demo", "highway"]), st.sampled_from(list(RULES)) | typed, anything, typed)
def test_any_override(name, key, value, text):
    for overrides in ({key: value}, [f"{key}={text}"]):
        with contextlib.suppress(InputError):
            use(BUILTINS[name].replace(overrides))
