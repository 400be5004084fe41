"""Protocols that hear their own receiver, in the signal model."""

import math
import tracemalloc

import numpy as np
import pytest

import fmcw
import mac
from fmcw.emulation import emulator, observer
from fmcw.physics.frontend import Frontend
from fmcw.scenario import suspect_settings
from tests.emulation.networks import arrays_of, assert_same, mixed_network
from tests.mac.networks import Yields

C = 299_792_458.0
SHORT = {"bandwidth": 100e6, "chirp_duration": 20e-6, "cutoff": 5e6, "sample_rate": 12.8e6}  # a slot of 1 µs
SLOPE = 5e12


class Restless:
    """Observes most of its packets, and lets what it saw decide the next."""

    def __init__(self):
        self.seen = {}

    def attempts(self, station, rng):
        seen, wait = self.seen.setdefault(station.position, []), 0
        while True:
            chirps, observe = int(rng.integers(1, 30)) if rng.random() < 0.3 else None, rng.random() < 0.8
            attempt = mac.Attempt(wait=wait, sense=wait == 1, transmit=not chirps, chirps=chirps, observe=observe)
            if reply := (yield attempt):
                seen.append(reply if observe else None)
            wait = (len(reply.beats) + int(reply.floor_db.sum() * 100)) % 7 if observe else 3


def listen(others, *attempts, radar=None, targets=()):
    protocol = Yields(attempts)
    scenario = fmcw.Scenario(duration=2e-3, radar=SHORT | (radar or {}), radars=[{}, *others], targets=targets)
    fmcw.run(scenario, protocol={0: protocol})
    return protocol.outcomes


def sender(x, *starts):
    return {"position": (x, 0), "mac": {"protocol": "scripted", "packet_starts": starts}}


def test_a_silent_chirp_hears_another_radar_by_friis_and_no_target():
    silent, sent = listen(
        [sender(90, 100.2e-6, 300.2e-6)],
        mac.Attempt(at=100e-6, transmit=False, observe=True),
        mac.Attempt(at=300e-6, observe=True),
        targets=[{"position": (0, 30)}],
    )
    ghost, power = SLOPE * (0.2e-6 + 90 / C), 12 + 30 + 20 * math.log10(C / 76.05e9 / (4 * math.pi * 90))
    np.testing.assert_allclose(silent.beats, [ghost], rtol=1e-3)
    np.testing.assert_allclose(silent.power_dbm, [power], atol=0.3)
    np.testing.assert_allclose(sent.beats, [SLOPE * 60 / C, ghost], atol=1e4)
    noise = -174 + 12 + 10 * math.log10(2 * 5e6)  # a real mixer folds both sidebands
    assert silent.floor_db[0] == pytest.approx(power - noise, abs=0.6)
    assert silent.samples.shape == (1, 1, 256)


@pytest.mark.parametrize(
    "radar", [{}, {"mixer": "iq", "rx_antennas": 4, "detection": "range-doppler", "chirps_per_packet": 16}]
)
def test_nominal_noise_reads_0_db(radar):
    attempts = [mac.Attempt(wait=0, transmit=False, chirps=chirps, observe=True) for chirps in (40, None)]
    for seen in listen([], *attempts, radar=radar):
        assert seen.floor_db.mean() == pytest.approx(0, abs=4 * 4.34 / math.sqrt(100 * len(seen.floor_db)))
        assert seen.noise_db == pytest.approx(0, abs=4 * 9 / math.sqrt(100 * len(seen.floor_db)))
        assert len(seen.beats) == 0


def test_nothing_that_starts_after_a_packets_end_changes_its_observation():
    def heard(*starts):
        (seen,) = listen([sender(0, *starts), sender(40, 100.3e-6)], mac.Attempt(at=100e-6, observe=True))
        return seen.samples

    np.testing.assert_array_equal(heard(120e-6, 140e-6), heard())
    assert not np.array_equal(heard(100.5e-6), heard())


def test_an_observation_is_the_recordings_replay_and_detections():
    """The replay has the whole schedule, and so also all that started after each packet."""
    protocol, scenario = Restless(), mixed_network(duration=1e-3)
    recording = fmcw.emulate(scenario, protocol=protocol)
    compared = 0
    for radar, observations in enumerate(protocol.seen.values()):
        found, packets = recording.detections.where(radar=radar), recording.packets.where(radar=radar)
        for number, first in zip(packets["number"][:-1], packets["chirp"], strict=False):
            if seen := observations[number]:
                rows = (found["chirp"] >= first) & (found["chirp"] < first + len(seen.samples))
                np.testing.assert_array_equal(seen.beats, np.abs(found["frequency"][rows]))
                np.testing.assert_array_equal(seen.power_dbm, found["power_dbm"][rows])
                if compared % 8 == 0:
                    np.testing.assert_array_equal(seen.samples[0], fmcw.replay_chirp(recording, radar, first).adc)
                compared += 1
        silent = recording.schedule.where(radar=radar, transmitted=False)["number"][:3]
        for number in filter(observations.__getitem__, silent[silent < len(observations)]):
            last = len(observations[number].samples) - 1
            again = fmcw.replay_chirp(recording, radar, last, packet=number)
            np.testing.assert_array_equal(observations[number].samples[last], again.adc)
            assert again.targets == {}
    assert compared > 30


@pytest.mark.parametrize("losses", [True, False])
def test_no_result_depends_on_workers_steps_or_what_is_kept(tmp_path, monkeypatch, losses):
    scenario = mixed_network(duration=0.8e-3).replace({"record.losses": losses})
    fmcw.run(scenario, tmp_path / "a.h5", protocol=Restless(), workers=1)
    monkeypatch.setattr(emulator, "_STEP_CHIRPS", 30)
    monkeypatch.setattr(observer, "MOST_KEPT_BYTES", 3000)
    fmcw.run(scenario, tmp_path / "b.h5", protocol=Restless(), workers=3)
    assert_same(arrays_of(tmp_path / "b.h5"), arrays_of(tmp_path / "a.h5"))


def test_an_observed_packet_is_mixed_once(monkeypatch):
    made, samples = [], Frontend.samples
    monkeypatch.setattr(Frontend, "samples", lambda *a, **k: made.extend(a[1].packets) or samples(*a, **k))
    listen([], *[mac.Attempt(at=n * 1e-4, observe=n != 2) for n in range(5)])
    assert sorted(made) == [0, 1, 2, 3, 4]


def test_what_is_kept_does_not_grow_with_the_run(monkeypatch):
    monkeypatch.setattr(emulator, "_STEP_CHIRPS", 200)

    def peak(duration):
        tracemalloc.start()
        scenario = fmcw.Scenario(duration=duration, radar=SHORT | {"chirps_per_packet": 20}, radars=[{}])
        fmcw.run(scenario, protocol="listen-and-hold", workers=1)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1e-3)
    assert peak(0.08) < 1.3 * peak(0.02)


def test_listen_and_hold_does_not_take_targets_for_interferers():
    targets = [{"position": (r, 0), "velocity": (-30, 0), "swerling": 2} for r in (5, 20, 60, 140)]
    scenario = fmcw.Scenario(duration=10e-3, radar=SHORT, radars=[{}], targets=targets)
    packets = fmcw.emulate(scenario, protocol="listen-and-hold").packets.read()
    assert len(packets["start"]) > 0.93 * 500
    assert np.ptp((packets["start"] - packets["start"][0] + 1e-6) % 20e-6) < 1e-12  # it never moved


FRAMES = SHORT | {"chirps_per_packet": 16, "mixer": "iq", "detection": "range-doppler"}


def test_a_frame_stays_where_only_its_own_echoes_raise_the_noise():
    scenario = fmcw.Scenario(
        duration=40e-3,
        radar=FRAMES | {"phase_noise_dbc": -60},
        mac={"protocol": "listen-and-hold", "period": 2e-3, "offset": 0},
        radars=[{}],
        targets=[{"position": (8, 0), "rcs_dbsm": 30}],
    )
    recording = fmcw.emulate(scenario)
    assert recording.schedule.read()["chirps"].max() > 1  # it was disturbed, and listened
    starts = recording.packets.read()["start"]
    assert len(starts) >= 19
    assert np.count_nonzero(np.abs((starts + 1e-3) % 2e-3 - 1e-3) > 21e-6) == 1  # while it listened in its place


@pytest.mark.parametrize("radar", [FRAMES, FRAMES | {"chirps_per_packet": 8, "mixer": "real", "detection": "chirp"}])
def test_a_short_frame_is_not_moved_by_the_scatter_of_its_own_noise(radar):
    table = {"protocol": "listen-and-hold", "period": 1e-3}
    scenario = fmcw.Scenario(duration=30e-3, radar=radar, mac=table, radars=[{}], targets=[{"position": (0, 60)}])
    np.testing.assert_allclose(np.diff(fmcw.emulate(scenario).packets.read()["start"]), 1e-3, atol=1e-9)


@pytest.mark.parametrize("radar", [FRAMES | {"chirps_per_packet": 128}, SHORT])
def test_frames_that_coincide_part(radar):
    """Their ghosts are too weak to raise the noise, and each is silent whenever the other is."""
    table, radars = {"protocol": "listen-and-hold", "period": 6e-3, "offset": 0}, [{}, {"position": (90, 0)}]
    scenario = fmcw.Scenario(duration=0.09, radar=radar | {"tx_power_dbm": -10}, mac=table, radars=radars)
    packets = fmcw.emulate(scenario).packets.read()
    assert packets["interfered"][:2].all()
    assert not packets["interfered"][-8:].any()
    assert len(packets["start"]) >= 28


def test_iq_radars_settle_though_each_hears_only_those_after_it():
    network, table = {"radars": 10, "layout": "collocated"}, {"protocol": "listen-and-hold"}
    scenario = fmcw.Scenario(duration=5e-3, warmup=3e-3, radar=SHORT | {"mixer": "iq"}, mac=table, network=network)
    assert fmcw.run(scenario).throughput > 9.3  # a chirp has room for 20


@pytest.mark.parametrize(("duty", "band"), [(0.4, None), (1, [76e9, 76.3e9])])
def test_a_frame_leaves_a_crossing_radar_in_time_or_in_band(duty, band):
    crossing = {"start_frequency": 76.1e9, "bandwidth": -100e6, "chirp_duration": 25e-6}
    crossing["chirps_per_packet"] = round(80 * duty)
    scenario = fmcw.Scenario(
        duration=40e-3,
        radar=FRAMES,
        mac={"protocol": "listen-and-hold", "period": 2e-3, "offset": 0, "band": band},
        radars=[{}, {"position": (20, 0), "mac": {"protocol": "periodic"}, **crossing}],
        record={"radars": [0], "results": "recorded"},
        seed=3,
    )
    rise = fmcw.emulate(scenario).packets.read()["noise_rise_db"]
    assert rise[0] > 3
    assert rise[-8:].max() < 0.2
    assert len(rise) >= 19


def test_chirp_hopping_puts_each_chirp_in_one_of_the_sub_bands():
    """A radar that stays in one of four sub-bands is met by a quarter of the chirps."""
    still = {"position": (30, 0), "mac": {"hopping": "none"}}
    table = {"protocol": "periodic", "period": 20e-6, "offset": 0, "band": [75.8e9, 76.2e9], "hopping": "chirp"}
    scenario = fmcw.Scenario(duration=20e-3, radar=SHORT, mac=table, radars=[{}, still])
    assert fmcw.run(scenario).interference_probability == pytest.approx(0.25, abs=3 * math.sqrt(0.25 * 0.75 / 1000))
    with pytest.raises(fmcw.InputError, match="needs the signal model"):
        fmcw.run(scenario, model="slots")


def test_compass_turns_with_its_vehicle():
    times = np.linspace(0, 8, 81)
    circle = np.column_stack([times, 20 * np.sin(times * np.pi / 4), -20 * np.cos(times * np.pi / 4)])
    table = {"protocol": "periodic", "period": 2, "offset": 1, "band": [76e9, 76.4e9], "hopping": "compass"}
    scenario = fmcw.Scenario(duration=8, radar=SHORT, mac=table, radars=[{"track": circle.tolist()}])
    shifts = fmcw.emulate(scenario, model="slots").packets.read()["frequency_shift"]
    np.testing.assert_allclose(shifts, [200e6, 300e6, 0, 100e6], atol=1)


def test_fairness_and_outage_count_only_the_time_that_a_radar_is_there():
    radars = [{"mac": {"offset": 0}}, {"mac": {"offset": 10e-6}, "present": (1e-3, 2e-3)}, {"present": (1, 2)}]
    scenario = fmcw.Scenario(duration=4e-3, radar=SHORT, mac={"protocol": "periodic", "period": 1e-4}, radars=radars)
    summary = fmcw.run(scenario, model="slots")
    assert (summary.packets, summary.fairness) == (50, pytest.approx(1))
    assert summary.longest_outage == pytest.approx(80e-6)


def test_a_protocol_of_ones_own_can_keep_the_scenarios_period():
    class Steady:
        def attempts(self, station, rng):
            yield mac.Attempt(at=np.arange(100) * station.period)

    radars = [{"mac": {"period": 1e-4}}, {"mac": {"period": 2e-4}, "clock_ppm": 1000}]
    scenario = fmcw.Scenario(duration=1e-3, radar=SHORT, mac={"protocol": "periodic"}, radars=radars)
    assert [row["packets"] for row in fmcw.run(scenario, protocol=Steady(), model="slots").by_radar] == [10, 6]


def test_a_sweep_outside_its_band_is_warned_of_unless_something_moves_it():
    changes = {"mac.band": [78e9, 81e9]}
    with pytest.warns(fmcw.InputWarning, match="outside mac.band"):
        scenario = fmcw.load_scenario("paper", changes)
    assert suspect_settings(scenario.replace({"mac.hopping": "frame"})) == []


def test_hopping_needs_a_band():
    with pytest.raises(fmcw.InputError, match=r"mac.hopping.*needs a `band`"):
        fmcw.Scenario(mac={"hopping": "frame"})
