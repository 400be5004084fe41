"""Mitigation as a stage of the chain: what a run delivers, finds and labels."""

import numpy as np
import pytest

import fmcw
from fmcw.emulation import labels
from fmcw.processing.mitigation import mitigate
from tests.hardware.bench import GHOST, RADAR, TARGET, body

METHODS = ["zeroing", "imat", "stft-cfar"]


def emulate(method, targets, **keys):
    """A near radar of the opposite slope crosses every chirp, at a place that moves."""
    jammer = body(1, bandwidth=-300e6, start_frequency=77.3e9, idle_time=5.37e-6, mitigation="none")
    scenario = fmcw.Scenario(
        radar=RADAR | {"mitigation": method, "chirps_per_packet": 32} | keys,
        mac={"protocol": "scripted", "packet_starts": [0]},
        radars=[{}, jammer],
        targets=targets,
        duration=1e-3,
        record={"signals": ["adc"], "radars": [0], "results": "recorded"},
    )
    return fmcw.emulate(scenario)


@pytest.mark.parametrize("method", METHODS)
def test_a_repair_finds_a_lost_target_and_leaves_the_samples_as_delivered(method):
    plain, repaired = (emulate(name, [body(40, speed=3, rcs_dbsm=12)]) for name in ("none", method))
    assert (plain.packets["lost"].sum(), repaired.packets["lost"].sum()) == (1, 0)
    assert np.array_equal(plain.radars[0].adc[:], repaired.radars[0].adc[:])
    found = repaired.detections
    assert found["range"][found["kind"] == TARGET] == pytest.approx([40], abs=0.2)
    assert np.array_equal(
        fmcw.process(plain.radars[0].adc, repaired.scenario.radar).detections["range"], found["range"]
    )


@pytest.mark.parametrize("method", ["zeroing", "imat"])
def test_the_sidelobes_that_blanking_makes_are_the_interferers_ghosts(method):
    found = emulate(method, [body(20, rcs_dbsm=30), body(40, speed=3, rcs_dbsm=25)]).detections
    is_echo = (found["kind"] == TARGET) & ~found["distortion"]
    assert sorted(found["range"][is_echo]) == pytest.approx([20, 40], abs=0.2)
    assert set(found["kind"][~is_echo]) <= {GHOST}
    assert method == "imat" or found["distortion"].any()


@pytest.mark.parametrize("method", METHODS)
def test_the_bounds_on_shares_change_no_label(method, monkeypatch):
    def kinds():
        targets = [body(20, rcs_dbsm=35), body(23, rcs_dbsm=10), body(40, rcs_dbsm=20)]
        found = emulate(method, targets, detection="chirp", false_alarm_probability=1e-2, clutter_db=-90).detections
        return found["kind"].tolist(), found["source"].tolist()

    def know_nothing(*arguments, bound=labels.share_bounds):
        bounds = bound(*arguments)
        bounds.upper[:] = bounds.slack[:] = np.where(bounds.upper > 0, 1e30, 0)
        bounds.least[:] = 0
        return bounds

    bounded = kinds()
    monkeypatch.setattr(labels, "share_bounds", know_nothing)
    assert len(set(zip(*bounded, strict=True))) >= 3
    assert kinds() == bounded


def test_the_ghosts_of_zeroing_come_from_its_gaps_and_not_from_what_it_leaves():
    with fmcw.emulate(fmcw.load_scenario("two-ti-radars", {"radars.0.chirps_per_packet": 64})) as hit:
        samples, scenario = hit.radars[0].adc[:], hit.scenario
    with fmcw.emulate(scenario.replace({"radars.1.mac.packet_starts": []})) as alone:
        clean = alone.radars[0].adc[:]
    zeroed = mitigate(samples, "zeroing")
    counts = [
        len(fmcw.process(frame, scenario.radars[0]).detections["range"])
        for frame in (clean, zeroed.samples, clean * zeroed.weights)
    ]
    assert counts[0] == 2
    assert counts[1] > 10
    assert counts[1] == pytest.approx(counts[2], rel=0.15)
