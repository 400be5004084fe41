"""Recipes for one's own radar: what makes them right, and what is said of those that are not."""

import json
import warnings

import numpy as np
import pytest

import fmcw
from fmcw import InputWarning
from tests.datasets.sets import SMALL

PROFILE = """\
channelCfg 3 5 0
adcCfg 2 1
profileCfg 0 {start} 7 6 40 0 0 15 1 128 5000 0 0 30
chirpCfg 0 0 0 0 0 0 0 1
chirpCfg 1 1 0 0 0 0 0 4
frameCfg 0 1 8 0 100 1 0
"""
OWN_CLOCKS = {
    "network.clock_spread_ppm": 20,
    "radars.1": {"period_ratio": {"log_uniform": [0.5, 2]}, "duty_cycle": 1},
}


@pytest.fixture
def recipe(tmp_path):
    """Two radars of one TI profile, whose frames last 0.75 ms in every 100."""
    (tmp_path / "own.cfg").write_text(PROFILE.format(start=77))
    other = {"range": 20, "slope_ratio": {"uniform": [-1, 0.6]}, "inr_db": 15}
    return {"duration": "1 ms", "radar": {"ti_config": str(tmp_path / "own.cfg")}, "radars": [{}, other]}


def told(recipe, folder, examples, overrides=None):
    with warnings.catch_warnings(record=True, action="always") as caught:
        dataset = fmcw.make_dataset(recipe, folder / "set", examples, overrides=overrides, workers=1, force=True)
    return dataset, " ".join(str(warning.message) for warning in caught if warning.category is InputWarning)


def left_by_mean_chirp(dataset):
    """The share of the interference's energy that is left when each TX antenna's mean chirp is subtracted."""
    loops = np.array([example["interference"] for example in dataset]).reshape(len(dataset), 8, -1)
    return np.sum(abs(loops - loops.mean(axis=1, keepdims=True)) ** 2) / np.sum(abs(loops) ** 2)


def test_locked_radars_are_warned_of_and_the_remedy_works(recipe, tmp_path):
    dataset, said = told(recipe, tmp_path, 4, {"mac.offset": 0})
    assert "the victim's chirp period and clock" in said
    assert left_by_mean_chirp(dataset) < 1e-3
    dataset, said = told(recipe, tmp_path, 24, OWN_CLOCKS)
    assert said == ""
    assert left_by_mean_chirp(dataset) == pytest.approx(7 / 8, abs=0.05)  # as of any 8 independent chirps
    assert (dataset.column("masked") > 0).all()
    levels = [10 ** (example["interferers"]["inr_db"][0] / 10) for example in dataset]
    assert 10 * np.log10(np.mean(levels)) == pytest.approx(15, abs=1)


def test_period_ratio_and_duty_cycle_set_the_times_that_they_name(recipe, make):
    victim, other = make(recipe, 1, {"radars.1": {"period_ratio": 0.3, "duty_cycle": 0.25}}).scenario(0).radars
    assert other.chirp_duration + other.idle_time == pytest.approx(0.3 * 47e-6)
    assert other.mac.period == pytest.approx(4 * 16 * 0.3 * 47e-6)
    assert victim.mac.period == 0.1


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"network.clock_spread_ppm": 20}, "no other radar transmits during the victim's packet"),
        (OWN_CLOCKS | {"radars.1.start_frequency": "79 GHz"}, "never sweep through the victim's passband"),
        (OWN_CLOCKS | {"radars.1.inr_db": -40}, "arrive under the noise"),
        ({"radars.1.count": 0}, "there is no other radar"),
    ],
)
def test_a_set_with_little_interference_says_why(recipe, tmp_path, changes, cause):
    assert cause in told(recipe, tmp_path, 6, changes)[1]


def test_targets_that_a_short_range_radar_cannot_see_are_warned_of_and_the_remedy_works(tmp_path):
    (tmp_path / "near.cfg").write_text(PROFILE.format(start=60).replace(" 15 1 ", " 90 1 "))  # 4.5 MHz is 7.49 m
    near = {"radar.ti_config": str(tmp_path / "near.cfg"), "radars.1.count": 1, "targets.0.count": 4}
    assert "beyond the victim's maximum range of 7.49 m" in told("awr1243", tmp_path, 8, near)[1]
    assert told("awr1243", tmp_path, 8, near | {"targets.0.range": {"uniform": [0.5, 7.4]}})[1] == ""


def test_a_ti_file_alone_is_told_how_to_get_interferers(recipe, command):
    with pytest.warns(InputWarning, match="fmcw dataset awr1243 --set radar.ti_config=FILE"):
        fmcw.make_dataset("own.cfg", "noise", 1)
    assert "Interfered: 0 of them (0%)" in command("fmcw dataset own.cfg --examples 1 -o noise")[1]


@pytest.mark.parametrize(("name", "examples"), [("awr1243", 6), ("traffic", 3)])
def test_builtins_take_a_ti_file_of_any_band_and_period(tmp_path, make, name, examples):
    (tmp_path / "own.cfg").write_text(PROFILE.format(start=60))
    dataset = make(name, examples, {"radar.ti_config": str(tmp_path / "own.cfg")})
    assert dataset.shape == (16, 2, 128)
    assert dataset.column("masked").any()
    if name == "traffic":
        assert dataset.column("start").max() > 25e-3  # the recipe's duration


@pytest.mark.parametrize("name", ["<img src=x onerror=alert(1)>", "[a](b) *c* _d_ `e` # &amp; www.f.com"])
def test_a_recipes_name_is_plain_text_in_the_card(tmp_path, make, name):
    import tomli_w
    from markdown_it import MarkdownIt

    (tmp_path / f"{name}.toml").write_text(tomli_w.dumps(SMALL))
    card = (make(tmp_path / f"{name}.toml", 1).path / "DATACARD.md").read_text(encoding="utf-8")
    (text,) = MarkdownIt().parse(card)[1].children
    assert (text.type, text.content) == ("text", f"Radar interference dataset: {name}")


def test_a_recipe_holds_its_pattern_and_traffic_files(tmp_path, make):
    (tmp_path / "beam.csv").write_text("azimuth,gain\n-180,0\n0,7\n180,0\n")
    rows = [
        f"{time},{name},{x + speed * time},0" for time in range(6) for name, x, speed in (("a", 0, 5), ("b", 12, 9))
    ]
    (tmp_path / "cars.csv").write_text("\n".join(["time,id,x,y", *rows]))
    recipe = {name: SMALL[name] for name in ("duration", "radar", "mac")}
    network = {"traffic": str(tmp_path / "cars.csv"), "ego": "a", "traffic_start": {"uniform": [1, 4]}}
    first = make(recipe | {"network": network}, 3, {"radar.pattern": str(tmp_path / "beam.csv")})
    for path in tmp_path.glob("*.csv"):
        path.unlink()
    for position, example in enumerate(make(first.path / "manifest.json", 3)):
        np.testing.assert_array_equal(example["interfered"], first[position]["interfered"])
        start = json.loads(example["settings"])["network.traffic_start"]
        assert example["interferers"]["range"] == pytest.approx([12 + 4 * start], abs=0.01)
        assert first.scenario(position).radar.pattern[1] == (0, 7)
    assert "base64" not in (first.path / "DATACARD.md").read_text(encoding="utf-8")
