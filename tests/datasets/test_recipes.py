"""Recipes: what they draw, how they may be written, and what is said of a wrong one."""

import numpy as np
import pytest
from scipy import stats

import fmcw
from fmcw import InputError, InputWarning
from fmcw.datasets.drawing import draw_scenario
from fmcw.datasets.recipe import load_recipe, recipe_names, recipe_text
from tests.datasets.sets import SMALL, assert_same

TEXT = """\
# Chirps of 40 µs
duration = "1 ms"

[radar]
chirp_duration = { uniform = ["40 µs", "50 µs"] }

[mac]
protocol = { choice = ["aloha", "csma"] }

[[targets]]
count = { uniform = [1, 3] }
range = { log_uniform = [5, 50] }
speed = { normal = ["25 m/s", "5 m/s"] }
"""
PROFILE = """\
channelCfg 1 1 0
adcCfg 2 1
profileCfg 0 77 100 6 60 0 0 {slope} 1 64 5000 1 1 158
chirpCfg 0 0 0 0 0 0 0 1
frameCfg 0 0 2 0 40 1 0
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "récipé.toml").write_bytes(text.encode(encoding))
    return load_recipe(tmp_path / "récipé.toml")


def drawn(key, distribution, count=600):
    """What so many copies of one target draw."""
    settings = draw_scenario(load_recipe({"targets": [{"count": count, key: distribution}]}), 0).settings
    return np.array([settings[f"targets.{number}.{key}"] for number in range(count)])


@pytest.mark.parametrize(
    ("key", "distribution", "law"),
    [
        ("range", {"uniform": [2, 95]}, stats.uniform(2, 93)),
        ("range", {"log_uniform": ["1 m", "1 km"]}, stats.loguniform(1, 1000)),
        ("rcs_dbsm", {"normal": ["10 dBsm", "5 dB"]}, stats.norm(10, 5)),
        ("rcs_dbsm", {"normal": [10, 5], "min": 5, "max": 20}, stats.truncnorm(-1, 2, 10, 5)),
        ("range", {"normal": [5, 10]}, stats.truncnorm(-0.5, np.inf, 5, 10)),  # cut where the key ends
        ("range", {"choice": [{"uniform": [0, 10]}, {"uniform": [10, 40]}], "weights": [1, 3]}, stats.uniform(0, 40)),
    ],
)
def test_draws_follow_their_law(key, distribution, law):
    assert stats.kstest(drawn(key, distribution), law.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("distribution", "shares"),
    [
        ({"uniform": [1, 3.0]}, [0, 1 / 3, 1 / 3, 1 / 3, 0]),
        ({"choice": [0, 2, 4], "weights": [3, 0, 1]}, [0.75, 0, 0, 0, 0.25]),
        ({"uniform": [0, 4], "step": 2}, [1 / 3, 0, 1 / 3, 0, 1 / 3]),
        ({"log_uniform": [1, 3]}, [0, *np.diff(np.log([1, 2, 3, 4])) / np.log(4), 0]),
        ({"normal": [2, 0.5]}, np.diff(stats.norm(2, 0.5).cdf(np.arange(6) - 0.5))),
    ],
)
def test_whole_numbers_are_drawn_with_both_ends(distribution, shares):
    counts, shares = np.bincount(drawn("swerling", distribution), minlength=5), np.array(shares)
    assert (abs(counts - 600 * shares) <= 4 * np.sqrt(600 * shares * (1 - shares))).all()


def test_a_draw_depends_on_its_seed_example_and_key_alone():
    def ranges(overrides):
        recipe = load_recipe("arim", overrides)
        return [draw_scenario(recipe, index).settings["targets.0.range"] for index in range(10)]

    assert ranges({"radars.1.count": 0, "targets.0.speed": {"normal": [0, 5]}}) == ranges({})
    assert len(set(ranges({}) + ranges({"seed": 2}))) == 20


def test_arim_has_the_ranges_of_arim_v2():
    draws = [draw_scenario(load_recipe("arim"), index).scenario for index in range(60)]
    assert {len(scenario.targets) for scenario in draws} == {1, 2, 3, 4}
    assert {len(scenario.radars) - 1 for scenario in draws} == {1, 2, 3}
    ratios = [radar.slope / scenario.radars[0].slope for scenario in draws for radar in scenario.radars[1:]]
    assert 0.01 - 1e-9 < min(ratios) < 0.1 < 1.4 < max(ratios) < 1.5 + 1e-9
    np.testing.assert_allclose(ratios, np.round(ratios, 2))
    settings = [draw_scenario(load_recipe("arim"), index).settings for index in range(200)]
    shares = [(one["radars.1.sir_db"] + 5) / (one["targets.0.snr_db"] + 10) for one in settings]
    assert 0 <= min(shares) < max(shares) <= 1  # from −5 dB to SNR + 5 dB
    assert stats.kstest(shares, "uniform").pvalue > 1e-3
    ranges = [target.position[0] for scenario in draws for target in scenario.targets]
    assert 2 <= min(ranges) < 6 < 91 < max(ranges) <= 95


@pytest.mark.parametrize("name", recipe_names())
def test_a_printed_builtin_is_the_builtin(tmp_path, name):
    assert load(tmp_path, recipe_text(name)).digest == load_recipe(name.upper()).digest


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_editors_file_is_the_same_recipe(tmp_path, encoding):
    saved = TEXT.replace("\n", "\r\n").replace(" = ", "\t=\t")
    assert load(tmp_path, saved, encoding).digest == load(tmp_path, TEXT).digest


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"40 µs", "50 µs"', '"40us", "50 μs"'),
        ('"40 µs", "50 µs"', "40e-6, 50e-6"),
        ('"csma"', '"CSMA"'),
        ("[1, 3]", '[1.0, "3"]'),
        ("[5, 50]", '[5, "50 m"]'),
        ('"25 m/s", "5 m/s"', '"25", "5 m/s"'),
        ("log_uniform", "Log-Uniform"),
        ('"25 m/s", "5 m/s"', '"90 km/h", "18 km/h"'),
    ],
)
def test_other_spellings_are_the_same_recipe(tmp_path, old, new):
    assert old in TEXT
    assert load(tmp_path, TEXT.replace(old, new)).digest == load(tmp_path, TEXT).digest


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("targets.0.speed={unifrom=[1,2]}", "did you mean uniform"),
        ("targets.0.range={uniform=[9,2]}", "the lower first"),
        ("targets.0.range={uniform=[1,2,3]}", r"must be \[low, high\]"),
        ("targets.0.range={uniform=[1,2],choice=[3]}", "takes only step and max"),
        ("targets.0.range={uniform=[1,2],step=0}", "must be above 0"),
        ("radars.1.sir_db={uniform=[1,2],max=5}", "must name another key"),
        ("radars.1.sir_db={uniform=[1,2],max=targets.0.snrdb}", "did you mean snr_db"),
        ("targets.0.snr_db={uniform=[1,2],max=radars.1.sir_db}", "max cannot name"),
        ("radars.1={duty_cycle=1,mac={period=1}}", "give duty_cycle or mac.period"),
        ("targets.0.range={uniform=[1,nan]}", r"targets\.0\.range"),
        ("targets.0.range={uniform=[1,5 GHz]}", r"targets\.0\.range"),
        ("targets.0.range={log_uniform=[0,2]}", "must not reach 0"),
        ("targets.0.range={normal=[9,-1]}", "the deviation"),
        ("targets.0.range={normal=[9,1],min=10}", "between min and max"),
        ("targets.0.range={choice=[]}", "one or more values"),
        ("targets.0.range={choice=[1,2],weights=[1]}", "must be 2 numbers"),
        ("targets.0.range=[2,95]", r"targets\.0\.range"),
        ("targets.0.rnage=5", "did you mean range"),
        ("targets.0.count=1.5", "whole number"),
        ("targets.0.position={uniform=[[0,0],[5,5]]}", "a distribution of its own"),
        ("targets.0.position=[5,0]", "give range or position, not both"),
        ("targets.0.rcs_dbsm=5", "give snr_db or rcs_dbsm, not both"),
        ("targets.0.speed={uniform=[20,130 km/h]}", "20 has no unit"),
        ("radar.start_frequency={normal=[77 GHz,0.1]}", r"0\.1 has no unit"),
        ('radar.idle_time={choice=["0.1",5 us]}', "has no unit"),
        ("radar.start_frequency={uniform=[76,77]}", "start_frequency"),
        ('radar.bandwidth={choice=["1,5 GHz"]}', "comma"),
        ("mac.protocol={uniform=[aloha,csma]}", "Use choice"),
        ("seed={uniform=[1,9]}", "cannot be drawn"),
        ("dataset.train=0.5", "must add up to 1"),
        ("dataset.victim=9", "victim is radar 9"),
        ("dataset.tets=0.1", "unknown key"),
        ("radars.0.range=5", "relative to the victim, which this is"),
        ("radars.1.slope_ratio=unset", "crossing: needs slope_ratio"),
        ("targets=[]", "no listed target to compare with"),
    ],
)
def test_a_wrong_recipe_is_refused_by_its_cause(tmp_path, setting, message):
    with pytest.raises(InputError, match=message):
        fmcw.make_dataset("arim", tmp_path / "out", 4, overrides=[setting])
    assert not (tmp_path / "out").exists()


def test_all_that_is_wrong_is_said_at_once(tmp_path):
    with pytest.raises(InputError, match=r"(?s)récipé\.toml.*chirp_duration.*protocol.*count"):
        load(tmp_path, TEXT.replace('"50 µs"', "50").replace("aloha", "alhoa").replace("[1, 3]", "[3, 1]"))


def test_an_unknown_name_and_an_empty_file_are_no_recipes(tmp_path):
    with pytest.raises(InputError, match="Did you mean arim"):
        load_recipe("arin")
    with pytest.raises(InputError, match="the file is empty"):
        load(tmp_path, "# nothing\n")


def test_a_set_of_one_geometry_is_warned_of(tmp_path):
    with pytest.warns(InputWarning, match="all examples and splits share one geometry"):
        fmcw.make_dataset("demo", tmp_path, 1)


def test_ti_files_can_be_drawn_and_the_manifest_needs_them_no_more(make, tmp_path):
    for slope in (30, 50):
        (tmp_path / f"{slope}.cfg").write_text(PROFILE.format(slope=slope))
    text = 'duration = "1 s"\n[radar]\nti_config = { choice = ["30.cfg", "50.cfg"] }\n[network]\nradars = 2'
    (tmp_path / "ti.toml").write_text(text)
    first = make(tmp_path / "ti.toml", 6)
    assert {round(example["slope"] / 1e12) for example in first} == {30, 50}
    for path in tmp_path.glob("*.cfg"):
        path.unlink()
    assert_same(make(first.path / "manifest.json", 6), first)


def test_any_radar_can_be_the_victim(make):
    radars = [{"range": 12, "slope_ratio": 0.5, "inr_db": 10}, {"position": [100, 0], "heading_deg": 90}]
    (example,) = make(SMALL | {"radars": radars}, 1, {"dataset.victim": 1, "targets.0.angle_deg": 20})
    assert (example["victim"], *example["interferers"]["radar"]) == (1, 0)
    assert example["interferers"]["range"] == pytest.approx([12])
    assert example["interferers"]["inr_db"] == pytest.approx([10], abs=0.3)
    assert example["targets"]["angle"] == pytest.approx(20)


def test_the_sweeps_cross_within_the_samples_of_a_long_ramp(make):
    recipe = {
        "duration": "200 us",
        "radar": {"adc_start": "30 us", "adc_samples": 1024},
        "mac": {"protocol": "scripted", "packet_starts": ["10 us"]},
        "radars": [{}, {"range": 30, "slope_ratio": 0.5, "inr_db": 15}],
    }
    (example,) = make(recipe, 1)
    assert example["interferers"]["inr_db"] == pytest.approx([15], abs=0.5)
