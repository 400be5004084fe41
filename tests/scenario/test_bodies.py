"""The keys of bodies and antennas: tracks, presence, sizes, mountings and patterns."""

import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmcw.errors import InputError
from fmcw.physics.bodies import motion_of
from fmcw.scenario import Scenario, load_scenario, place, scenario_from_toml
from tests.scenario.test_properties import seeded, typed

TRACK = [[0, 40, 0], [1, 62, 0.4]]
ROWS = ((-60, -5.5), (0, 15), (22.5, 12))
TABLE = "azimuth,gain\n-60,-5.5\n0,15\n22.5,12\n"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"targets": [{"track": [[1, 0, 0], [1, 5, 0]]}]}, "times must rise"),
        ({"targets": [{"track": [[0, 0, 0], [1, 5, 0, 90]]}]}, "in every row, or in none"),
        ({"targets": [{"track": [[0, 0, 0], ["1 ms", 50, 0]]}]}, "moves at over"),
        ({"targets": [{"track": [0, 40, 0]}]}, "not a row"),
        ({"targets": [{"track": TRACK, "position": [1, 2]}]}, r"targets.0.position = \[1.0, 2.0\]: its track gives"),
        ({"targets": [{"present": [2, 1]}]}, "must end after it begins"),
        ({"targets": [{"size": [5, 0]}]}, "out of range"),
        ({"radars": [{"track": TRACK, "velocity": [1, 0]}]}, "radars.0.velocity"),
        ({"radars": [{"offset": [2, 0]}]}, "needs a carrier"),
        ({"radars": [{"mounted_on": 0, "velocity": [1, 0]}], "targets": [{"track": TRACK}]}, "its carrier gives"),
        ({"duration": 86401}, "duration = 86401: out of range. Allowed"),
        ({"radar": {"chirp_duration": 40}}, "out of range; a bare number is in s"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        Scenario(**keys)


def test_a_tracks_rows_take_units():
    scenario = Scenario(targets=[{"track": [["0 s", "1 km", 0, "90 deg"], ["500 ms", "1 km", "9 m", 90]]}])
    assert scenario.targets[0].track == ((0, 1000, 0, 90), (0.5, 1000, 9, 90))


def test_a_radar_sits_at_its_carriers_front_and_lasts_as_long():
    scenario = Scenario(radars=[{"mounted_on": 0}], targets=[{"track": TRACK, "size": [4, 2], "present": [0, 1]}])
    assert (scenario.radars[0].offset, scenario.radars[0].present) == ((2, 0), (0, 1))
    changed = scenario_from_toml(scenario.to_toml()).replace({"targets.0.size": [12, 2], "targets.0.present": None})
    assert (changed.radars[0].offset, changed.radars[0].present) == ((6, 0), None)


def test_a_radar_sits_at_the_front_of_a_carrier_that_has_a_size_but_no_track():
    lorry = {"position": (30, 5), "velocity": (0, 10), "size": (12, 2.5)}
    motion = motion_of(place(Scenario(radars=[{"mounted_on": 0}], targets=[lorry])))
    assert motion.positions(1.0)[1, :2] == pytest.approx([30, 21])
    assert motion.headings(1.0)[1] == pytest.approx(math.pi / 2)


def test_a_radars_own_echo_follows_it():
    body = place(Scenario(radars=[{"track": TRACK, "present": [0, 1], "rcs_dbsm": 5, "height": 2}])).targets[0]
    assert (body.track, body.present, body.height) == (((0, 40, 0), (1, 62, 0.4)), (0, 1), 2)


def test_the_highways_cars_have_a_size_only_if_something_asks_for_it():
    free, blocked = (place(load_scenario("highway", {"propagation.blockage": on})) for on in (False, True))
    assert ({car.size for car in free.targets}, {car.size for car in blocked.targets}) == ({None}, {(4.5, 1.8)})
    assert free.radars == blocked.radars
    long = place(load_scenario("highway", {"network.vehicle_size": [12, 2.5]}))
    assert math.dist(long.radars[0].position, long.targets[0].position) == pytest.approx(6)


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        "-60 -5.5\n0\t15\n22.5  12",
        "Measured at 77 GHz\nGain (dBi);Angle [°]\n-5,5;-60\n15;0\n12;22,5\n",
        "Freq [GHz],Phi [deg],Realized Gain [dB]\n77,-60,-5.5\n77,0,15\n77,22.5,12\n77,0,15\n",
        "azimuth_rad,gain_dbi\n" + "".join(f"{math.radians(angle)},{gain}\n" for angle, gain in ROWS),
    ],
)
def test_a_patterns_file_becomes_rows(tmp_path, text):
    (tmp_path / "front.csv").write_text(text, encoding="utf-8")
    (tmp_path / "road.toml").write_text('[radar]\npattern = "front.csv"\n[[radars]]\n[[radars]]\npattern = "front.csv"')
    scenario = load_scenario(tmp_path / "road.toml")
    assert scenario.files == (tmp_path / "road.toml", tmp_path / "front.csv")
    for radar in scenario_from_toml(scenario.to_toml()).radars:
        assert sum(radar.pattern, ()) == pytest.approx(sum(ROWS, ()))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE + "0,14\n", "0° has two gains"),
        (TABLE + "30,900\n", "line 5: 30°, 900 dBi is out of range"),
        (TABLE + "350,0\n", "more than 360°"),
        ("-3.14,0\n0,15\n3.14,0\n", "radians"),
        ("azimuth,gain (linear)\n0,30\n90,1\n", "must be in dBi"),
        ("0,1,2\n90,1,2\n", "must hold two columns"),
    ],
)
def test_bad_patterns(tmp_path, text, message):
    (tmp_path / "front.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        Scenario(radar={"pattern": tmp_path / "front.csv"})


def test_text_may_name_no_pattern():
    with pytest.raises(InputError, match="may not name a file"):
        scenario_from_toml('[[network.mix]]\npattern = "front.csv"')


def test_a_stronger_tables_beam_replaces_a_pattern():
    scenario = Scenario(radar={"pattern": ROWS}, radars=[{}, {"beamwidth_deg": 20}])
    assert [radar.pattern for radar in scenario_from_toml(scenario.to_toml()).radars] == [ROWS, ()]


@seeded
@given(st.integers(0, len(TABLE)), st.integers(0, 40), st.binary(max_size=8) | typed.map(str.encode))
def test_any_bytes_of_a_pattern(tmp_path_factory, start, cut, inserted):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(TABLE.encode()[:start] + inserted + TABLE.encode()[start + cut :])
    with contextlib.suppress(InputError):
        scenario = Scenario(radar={"pattern": path})
        assert scenario_from_toml(scenario.to_toml()) == scenario
