"""Traffic from end to end: what the radars measure, and that no later step needs the file."""

import shutil

import numpy as np
import pytest

import fmcw
from tests.scenario.test_traffic import FCD, SUMO

pytestmark = pytest.mark.filterwarnings("ignore::fmcw.errors.InputWarning")

LEADER = 1  # the ego is target 0, and the others follow by id


def road(file, **changes):
    keys = {"network.traffic": file, "network.ego": "ego", "network.traffic_start": 1, "network.mix": []}
    keys |= {"duration": "4 ms", "mac.offset": 0, "mac.jitter": 0, "radar.bandwidth": "600 MHz"}
    return fmcw.load_scenario("highway", keys | changes)


@pytest.mark.parametrize(
    ("file", "changes", "length"),
    [
        (FCD, {}, 5),
        (SUMO / "fcd-seconds.csv", {"network.vehicle_types": [{"name": "slow", "size": [12, 2.5]}]}, 12),
    ],
)
def test_the_leaders_rear_bumper_is_at_its_range_on_an_oblique_road(file, changes, length):
    # By SUMO's own `pos`, the front bumpers are 54 m and 102 m along one lane, at 14 m/s and 12 m/s.
    scenario = road(file, **changes, **{"network.equipped": 0})
    seen = fmcw.emulate(scenario, workers=1).detections.where(kind=0, source=LEADER)
    peak = seen["power_dbm"].argmax()
    assert seen["range"][peak] == pytest.approx(102 - length - 54, abs=scenario.radar.range_resolution / 2)
    assert seen["speed"][peak] == pytest.approx(-2, abs=0.3)
    assert seen["angle"][peak] == pytest.approx(0, abs=1)


def test_a_recording_replays_after_its_file_is_gone(tmp_path):
    file = shutil.copy(FCD, tmp_path / "fcd.xml.gz")
    fmcw.run(road(file, **{"radar.chirps_per_packet": 8}), tmp_path / "run.h5", workers=1)
    file.unlink()
    with fmcw.open_recording(tmp_path / "run.h5") as recording:
        parts = fmcw.replay_chirp(recording, radar=0, chirp=3)
        assert np.array_equal(parts.adc, recording.radars[0].adc[3])
        assert LEADER in parts.targets
        assert len(recording.scenario.network.traffic) < 4000


def test_a_radar_sends_only_while_its_vehicle_is_there():
    scenario = road(FCD, duration=2, **{"mac.period": 0.25, "record.results": "all", "network.clock_spread_ppm": 0})
    packets = fmcw.emulate(scenario, model="slots").packets
    starts = {
        radar.name: packets.where(radar=number)["start"]
        for number, radar in enumerate(fmcw.scenario.place(scenario).radars)
    }
    assert starts["lorry"] == pytest.approx([1, 1.25, 1.5, 1.75], abs=1e-5)
    assert starts["leaving"] == pytest.approx([0, 0.25, 0.5, 0.75, 1, 1.25], abs=1e-5)


def test_a_sweep_through_the_files_time_runs_on_dask(dask_cluster):
    scenario = road(FCD, **{"record.results": "all"})
    vary = {"network.traffic_start": [1, 2, 3]}
    result = fmcw.sweep(scenario, vary=vary, repeats=1, model="slots", scheduler=dask_cluster.address)
    assert list(result.runs["packets"]) == [4, 5, 4]  # one frame from each vehicle that SUMO lists then


def test_the_junctions_building_hides_a_car_until_it_comes_out():
    def seen(blockage):
        changes = {"propagation": {"blockage": blockage, "road": False, "rails": []}, "mac.period": 0.9}
        changes |= {"radars.1.tx_power_dbm": -50, "radars.2.tx_power_dbm": -50, "record.results": "recorded"}
        found = fmcw.emulate(fmcw.load_scenario("junction", changes), workers=1).detections.where(kind=0, source=2)
        return set(found["chirp"] // 64)

    assert (seen(False), seen(True)) == ({0, 1}, {1})
