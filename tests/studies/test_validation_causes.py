"""Each cause of disagreement, on a scene that is built to show it and nothing else.

The radars are those of `paper`: a slot of 4/3 us, beats of 25 MHz a slot, 60 MS/s, bins of 18.75 kHz. By Friis a
radar at d metres arrives with −28.2 − 20·log10(d) dBm. A bin's noise is −114.5 dBm, and a CCA's −85 dBm.
"""

from dataclasses import dataclass

import numpy as np
import pytest

import fmcw
import mac
from fmcw import Scenario
from fmcw.emulation.emulator import Emulator
from fmcw.physics.scene import Cca
from fmcw.scenario import SPEED_OF_LIGHT
from fmcw.studies.validation.audit import audit
from fmcw.studies.validation.causes import CAUSES
from fmcw.studies.validation.cca_causes import CcaExaminer
from fmcw.studies.validation.extra_ghosts import explain_ghost
from fmcw.studies.validation.missing_ghosts import explain_absence
from fmcw.studies.validation.probe import Probe
from mac.slot_rule import cca_offenders, packet_offenders
from tests.plots.test_waveforms import Plan

SLOT, START = 4e-6 / 3, 100e-6
BUTTERWORTH = {"filter": {"kind": "butterworth", "order": 4}}


def other(distance, late, **keys):
    """A radar whose one packet reaches radar 0 `late` slots after START."""
    start = START + late * SLOT - distance / SPEED_OF_LIGHT
    return {"position": (distance, 0), "mac": {"protocol": "scripted", "packet_starts": [start]}, **keys}


@dataclass
class Scene:
    others: list
    radar: dict | None = None
    targets: tuple = ()
    reflections: bool = False
    threshold_db: float = 10
    seed: int = 1
    propagation: dict | None = None

    def scenario(self, victim, duration):
        return Scenario(
            seed=self.seed,
            duration=duration,
            radar=self.radar or {},
            radars=[victim, *self.others],
            targets=self.targets,
            propagation=self.propagation or {},
            network={"reflections": self.reflections},
            record={"radars": [0], "results": "recorded"},
        )

    def sending(self):
        """Radar 0 sends one packet at START."""
        return self.scenario({"mac": {"protocol": "scripted", "packet_starts": [START]}}, 1e-3)

    def sensing(self):
        """Radar 0's only CCA ends at START."""
        mac = {"attempt_probability": 1, "start": "together", "cca_threshold_db": self.threshold_db}
        slot = Scenario(radar=self.radar or {}).radar.slot
        return self.scenario({"mac": mac, "clock_offset": START - slot}, START + slot / 2)


def causes(scenario, event):
    return [(row.flagged_by, row.cause, row.other) for row in audit(scenario).disagreements if row.event == event]


def echo_at(slots, rcs_dbsm):
    return {"position": (0, slots * SLOT * SPEED_OF_LIGHT / 2), "rcs_dbsm": rcs_dbsm}


GHOSTS = {
    # 50 MHz is 24 dB down the filter's skirt, and aliases to 10 MHz.
    "leakage": Scene([other(100, 2)], BUTTERWORTH),
    # 2 slots late but 40 MHz higher: a beat of 10 MHz.
    "offset": Scene([other(100, 2, start_frequency=76.04e9)]),
    # The direct ray is 1.2 slots early, and the one off the wall 0.5 slots early.
    "reflection": Scene([other(20, -1.2)], targets=[{"position": (10, 149.6), "rcs_dbsm": 50}], reflections=True),
    # Exactly a slot late, as on synchronous clocks.
    "band_edge": Scene([other(100, 1)]),
    # The slopes differ by 0.01%, so the beat drifts over 5 bins.
    "crossing_slopes": Scene([other(100, 2, start_frequency=76.04e9, bandwidth=1.0001e9)]),
    # The beat, 26.5 MHz, is down the filter's skirt. It begins in the middle of a short window, and rings at 25 MHz.
    "edge_transient": Scene([other(1, 1.06)], {"filter": {"order": 12}, "adc_samples": 192}),
    # The ADC clips a beat of 26 MHz, which is not tested, and its third harmonic aliases to 18 MHz.
    "distortion": Scene([other(10, 1.04)], {"adc_full_scale_dbm": -70, "noise": False}),
}
CODED = {"chirps_per_packet": 64, "detection": "range-doppler", "adc_samples": 800}
LORRY = {"targets": [{"position": (50, 0), "size": (12, 2.5), "rcs_dbsm": -100}]}
BLOCKAGE = {"blockage": True, "blockage_loss_db": 40}
# Antennas 0.5 m high are in the road's first null at 2·h² / λ, for the middle of a sweep from 76 to 77 GHz.
NULL = 0.5 * 76.5e9 / SPEED_OF_LIGHT
NO_GHOSTS = {
    # −82 dBm in the open.
    "blocked": Scene([other(100, 0.5, tx_power_dbm=-2)], **LORRY, propagation=BLOCKAGE),
    # −89 dBm by the direct ray alone.
    "faded": Scene([other(NULL, 0.5, tx_power_dbm=-7)], propagation={"road": True}),
    # −128 dBm.
    "too_weak": Scene([other(100, 0.5, tx_power_dbm=-48)]),
    "image_band": Scene([other(100, -0.5)], {"mixer": "iq"}),
    # An echo of −71 dBm in the bin of a ghost of −88 dBm.
    "masked": Scene([other(1000, 0.1)], targets=[echo_at(0.1, 20)]),
    # A steep chirp from 1 m crosses the band in mid-ramp, and leaves a floor far above a ghost of −88 dBm.
    "threshold_raised": Scene([other(1000, 0.5), other(1, 10, bandwidth=2e9)]),
    # The beat is 0, and the high-pass filters take it out.
    "zero_range": Scene([other(100, 0, tx_power_dbm=-5)], {"high_pass": [1e6], "mixer": "iq", "adc_start": 5e-6}),
    # The beat sweeps the whole band.
    "crossing_slopes": Scene([other(100, 0.1, bandwidth=0.97e9)]),
    # A chirp of the same slope that ends after a fifth of the ramp is a burst, which is blanked.
    "mitigation": Scene([other(30, 0.5, bandwidth=0.2e9, chirp_duration=8 * SLOT)], {"mitigation": "zeroing"}),
    "out_of_band": Scene([other(100, 0.5, start_frequency=76.2e9)]),
    # Coherent, it would stand 23 dB over the noise. A code with a flat spectrum takes most of the Doppler gain, 16 dB.
    "spread": Scene([other(100, 0.5, tx_power_dbm=-22, phase_code=[180 * n * n / 64 % 360 for n in range(64)])], CODED),
    # The ghost is under half a step of the ADC, which has no noise to dither it.
    "distortion": Scene([other(1000, 0.5)], {"adc_bits": 8, "adc_full_scale_dbm": -30, "noise": False}),
}
BUSY = {
    "lingering": Scene([other(10, -1.2)]),
    "false_alarm": Scene([], threshold_db=-20),
    # A chirp that began 100 MHz lower, 4.5 slots ago, is now 12.5 MHz above the LO.
    "offset": Scene([other(10, -4.5, start_frequency=75.9e9)]),
    # A chirp of a quarter of the slope is still in the passband after 2 slots.
    "crossing_slopes": Scene([other(10, -2, bandwidth=0.25e9)]),
    # The ray off the wall is 1.5 slots behind the direct one, which is 2 slots old.
    "reflection": Scene([other(100, -2)], targets=[{"position": (50, 346), "rcs_dbsm": 75}], reflections=True),
    # A very strong chirp ends just before the CCA does.
    "edge_transient": Scene([other(1, -40.05, tx_power_dbm=30)]),
}
CLEAR = {
    "blocked": Scene([other(100, -0.5)], **LORRY, propagation=BLOCKAGE),
    "faded": Scene([other(NULL, -0.5)], propagation={"road": True}),
    "deaf": Scene([other(800, -0.5)]),
    # 20 dB over the threshold, but only 13 ns old: the filter's delay is 40 ns.
    "too_late": Scene([other(25, -0.01)]),
    "out_of_band": Scene([other(10, -0.5, start_frequency=76.2e9)]),
    "image_band": Scene([other(100, -0.5)], {"mixer": "iq", "image_band": False}),
    "cancelled": Scene([other(100, -0.5), other(100, -0.5, phase_code=[180])]),
}


@pytest.mark.parametrize("cause", GHOSTS)
def test_a_ghost_that_the_rule_misses(cause):
    assert causes(GHOSTS[cause].sending(), "packet") == [("physics", cause, 1)]


@pytest.mark.parametrize("cause", NO_GHOSTS)
def test_a_packet_that_breaks_the_rule_without_a_ghost(cause):
    assert causes(NO_GHOSTS[cause].sending(), "packet") == [("slots", cause, 1)]


@pytest.mark.parametrize("cause", BUSY)
def test_a_busy_cca_that_the_rule_calls_clear(cause):
    assert causes(BUSY[cause].sensing(), "cca") == [("physics", cause, 1 if BUSY[cause].others else None)]


@pytest.mark.parametrize("cause", CLEAR)
def test_a_clear_cca_that_the_rule_calls_busy(cause):
    assert causes(CLEAR[cause].sensing(), "cca") == [("slots", cause, 1)]


def test_a_sweep_that_is_over_before_the_adc_starts_is_put_down_to_its_slope():
    # At half the slope the beat leaves the passband after 2 slots, and the ADC starts after 3.
    scene = Scene([other(100, 0.1, bandwidth=0.5e9)], {"adc_start": 3 * SLOT})
    assert causes(scene.sending(), "packet") == [("slots", "crossing_slopes", 1)]


def test_a_body_is_no_cause_where_the_chirp_is_too_weak_without_it():
    scene = Scene([other(100, 0.5, tx_power_dbm=-48)], **LORRY, propagation=BLOCKAGE)
    assert causes(scene.sending(), "packet") == [("slots", "too_weak", 1)]
    assert causes(Scene([other(800, -0.5)], **LORRY, propagation=BLOCKAGE).sensing(), "cca") == [("slots", "deaf", 1)]


def test_a_short_chirps_wide_peak_lifts_its_own_threshold():
    scene = Scene([other(100, 0.5, bandwidth=0.2e9, chirp_duration=8 * SLOT)])
    assert causes(scene.sending(), "packet") == [("slots", "threshold_raised", 1)]


def test_a_real_mixer_misses_a_chirp_at_some_phases_and_an_iq_mixer_at_none():
    # 1 dB over the threshold, with a beat of 2.5 MHz: a sixth of a cycle is averaged.
    for mixer, expected in (("real", {("slots", "beat_null", 1)}), ("iq", set())):
        found = set()
        for phase in (0, 45, 90, 135):
            scene = Scene([other(190, -0.13, phase_code=[phase])], {"mixer": mixer, "noise": False})
            found.update(causes(scene.sensing(), "cca"))
        assert found == expected


def test_noise_hides_a_chirp_that_is_just_over_the_threshold():
    scenes = [Scene([other(220, -0.5)], {"mixer": "iq"}, seed=seed) for seed in range(12)]
    assert {row for scene in scenes for row in causes(scene.sensing(), "cca")} == {("slots", "noise", 1)}


def test_a_slow_filter_still_rings_with_the_radars_own_echo():
    # The slot is a third of a period of the cutoff, and the next CCA follows the chirp at once.
    scenario = Scenario(
        duration=53.65e-6,
        radar={"cutoff": 2.5e6, "sample_rate": 6e6},
        mac={"attempt_probability": 1, "start": "together"},
        radars=[{"clock_offset": 0}],
        targets=[{"position": (5, 0)}],
    )
    assert causes(scenario, "cca") == [("physics", "ring_down", None)]


def test_a_shifted_chirp_that_has_swept_past_a_cca_lingers():
    # Shifted down by 2 slots' worth, it passed the LO 1.2 slots ago, as in the plain scene.
    scenario = Scene([other(10, -3.2)]).sensing().replace({"mac.band": [75e9, 77e9]})
    shifted = Plan(mac.Attempt(at=scenario.radars[1].mac.packet_starts[0], frequency_shift=-50e6))
    assert [row.cause for row in audit(scenario, {1: shifted}).disagreements] == ["lingering"]


class Restless:
    """Uses every choice that a protocol has."""

    def attempts(self, station, rng):
        while True:
            waveform, silent, sense, observe = (bool(flag) for flag in rng.random(4) < 0.4)
            shift = rng.uniform(*station.waveform(int(waveform)).shift_range) * rng.integers(2)
            choices = {"waveform": int(waveform), "frequency_shift": shift, "sense": sense, "observe": observe}
            yield mac.Attempt(wait=rng.integers(40), transmit=not silent, chirps=2 if silent else None, **choices)


@pytest.mark.parametrize("protocol", [Restless(), mac.ListenAndHold(lease=5)], ids=["restless", "listen-and-hold"])
def test_listening_waveforms_and_shifts_leave_nothing_unexplained(protocol):
    radar = {"waveforms": [{"bandwidth": -0.5e9, "chirps_per_packet": 2}]}
    scenario = Scenario(duration=1e-3, radar=radar, mac={"band": [76e9, 77.5e9]}, network={"radars": 30})
    found, schedule = audit(scenario, protocol), fmcw.emulate(scenario, protocol=protocol, workers=1).schedule.read()
    inside = (schedule["start"] >= 0) & (schedule["start"] < 1e-3)
    judged = sum(count for (event, _, _), count in found.verdicts.items() if event == "packet")
    assert judged == np.sum(inside & schedule["transmitted"]) < np.sum(inside)
    assert found.verdicts["packet", True, True] > 0
    assert "unexplained" not in {row.cause for row in found.disagreements}


def test_hops_from_chirp_to_chirp_are_outside_the_theory_and_the_rule():
    changes = {"duration": 1e-3, "network.radars": 20, "mac.band": [76e9, 80e9]}
    result = fmcw.validate("ideal", overrides=changes, protocol="aloha+chirp", repeats=1, workers=1)
    assert result.theory.note == "Outside the theory: the radars hop in frequency."
    # Three in four of the chirps that meet are in different sub-bands.
    assert result.packets.slots_only_causes["out_of_band"] > result.packets.both > 0


def test_every_cause_has_a_scene():
    assert {*GHOSTS, *NO_GHOSTS, *BUSY, *CLEAR, "beat_null", "noise", "ring_down", "unexplained"} == set(CAUSES)


def test_a_plain_encounter_is_no_disagreement():
    assert audit(Scene([other(100, 0.5)]).sending()).verdicts["packet", True, True] == 1
    assert audit(Scene([other(100, 2)]).sending()).verdicts["packet", False, False] == 1
    assert audit(Scene([other(100, -0.5)]).sensing()).verdicts["cca", True, True] == 1
    assert audit(Scene([other(100, -2)]).sensing()).verdicts["cca", False, False] == 1


def test_a_disagreement_that_physics_does_not_bear_out_stays_unexplained():
    """No cause is a catch-all: asked why a plain ghost is absent, or why the rule missed it, none answers."""
    emulator = Emulator(Scene([other(100, 0.5)]).sending())
    air = next(emulator.steps()).air
    probe = Probe(emulator, air, 0, 0)
    assert explain_absence(probe, packet_offenders(emulator.stations, air, 0, START)).cause == "unexplained"
    assert explain_ghost(probe, 0, 0, round(12.5e6 / 18.75e3), 1).cause == "unexplained"

    emulator = Emulator(Scene([other(100, -0.5)]).sensing())
    air, cca = next(emulator.steps()).air, Cca(0, START, SLOT, 0)
    examiner = CcaExaminer(emulator)
    assert examiner.explain_clear(air, cca, cca_offenders(emulator.stations, air, 0, START)).cause == "unexplained"
    assert examiner.explain_busy(air, cca).cause == "unexplained"


def test_a_target_under_a_crossing_chirp_is_lost_though_there_is_no_ghost():
    target = [echo_at(0.25, 15)]  # −92 dBm
    hit = audit(Scene([other(1, 10, bandwidth=2e9)], targets=target).sending())
    assert (hit.lost_targets, hit.summary.detection_throughput) == (1, 0)
    assert hit.summary.throughput == pytest.approx(40 * SLOT / 1e-3)
    far = audit(Scene([other(1000, 10, bandwidth=2e9)], targets=target).sending())
    assert (far.lost_targets, far.summary.detection_throughput) == (0, hit.summary.throughput)
    # A target that is too faint in any case is not lost to interference.
    assert audit(Scene([other(1, 10, bandwidth=2e9)], targets=[echo_at(0.25, -40)]).sending()).lost_targets == 0


def test_a_disagreement_names_its_time_and_distance():
    (row,) = audit(GHOSTS["leakage"].sending()).disagreements
    assert np.allclose((row.radar, row.time, row.distance), (0, START, 100), rtol=1e-12, atol=0)
