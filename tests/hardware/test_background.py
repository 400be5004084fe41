"""What a real receiver adds: leakage, clutter, an offset, later noise, a steep skirt and compression."""

import numpy as np
import pytest
from scipy import signal

import fmcw
import mac
from fmcw.physics import steady
from fmcw.physics.background import fixed_paths
from fmcw.scenario import place
from tests import brute_force
from tests.hardware.bench import (
    ADC_START,
    BIN,
    KT0,
    RADAR,
    RANGE_CELL,
    RATE,
    SAMPLES,
    SPEED_CELL,
    TARGET,
    body,
    db,
    echo_dbm,
    mean_dbm,
    observe,
    spectra,
)

LEAKAGE, CLUTTER = 3, 4
ROOM = {"chip": "awr1243", "clutter_db": -70, "clutter_range": 60, "clutter_scatterers": 12, "rx_antennas": 2}


def scenario_of(starts=(0,), **keys):
    sends = {"protocol": "scripted", "packet_starts": starts}
    return fmcw.Scenario(radar=RADAR | keys, mac=sends, radars=[{}], duration=2e-3, record={"signals": ["adc"]})


def test_leakage_rings_the_high_pass_filters_at_each_ramps_start():
    """Its beat is 200 Hz, so it is all but a step into s² / ((s + a)(s + b))."""
    scenario = scenario_of(leakage_db=-40, high_pass=[50e3, 100e3], noise=False, bandwidth=30e6, chirps_per_packet=1)
    scenario = scenario.replace({"radar.filter": {"kind": "poles", "poles": [[-100, 0]]}, "radar.rx_antennas": 64})
    first = fmcw.emulate(scenario).radars[0].adc[0]
    (a, b), times = 2 * np.pi * np.array([50e3, 100e3]), ADC_START + np.arange(SAMPLES) / RATE
    step = (b * np.exp(-b * times) - a * np.exp(-a * times)) / (b - a)
    assert np.sqrt(np.mean(np.abs(first) ** 2, axis=0)) == pytest.approx(1e-3 * np.abs(step), rel=0.06, abs=2e-6)


def test_clutter_has_its_power_and_range_and_stands_still():
    seen = observe(
        clutter_db=-80, clutter_range=40, clutter_falloff=0, clutter_scatterers=400, rx_antennas=8, noise=False
    )
    assert mean_dbm(seen.adc) == pytest.approx(10 - 80, abs=0.7)
    assert np.abs(seen.adc - seen.adc[0]).max() < 1e-4 * np.abs(seen.adc).max()
    power = np.abs(spectra(seen.adc)[0]) ** 2
    assert power[round(40 / RANGE_CELL) + 3 : -3].sum() < 1e-3 * power.sum()


def test_leakage_and_clutter_have_labels_of_their_own_and_are_no_targets_to_lose():
    keys = ROOM | {"clutter_db": -115, "clutter_falloff": 0, "clutter_scatterers": 4}
    jammer = body(12, bandwidth=-300e6, start_frequency=77.3e9)
    alone, jammed = (observe([body(20, speed=5, rcs_dbsm=25)], others, **keys) for others in ([], [jammer]))
    assert {TARGET, CLUTTER} <= set(alone.found.kind) <= {TARGET, LEAKAGE, CLUTTER}
    assert np.abs(alone.found.speed[alone.found.kind != TARGET]).max() < SPEED_CELL / 2
    assert np.sum(jammed.found.kind == CLUTTER) < np.sum(alone.found.kind == CLUTTER)
    assert jammed.summary["target_loss"] == 0
    assert list(observe(leakage_db=-40).found.kind) == [LEAKAGE]


@pytest.mark.parametrize(
    "keys",
    [
        {"tx_antennas": 2, "idle_time": 0, "frequency_offsets": [0, 3e6, 7e6]},
        {"mixer": "real", "accumulation": 2, "phase_code": "random", "idle_offsets": [0, 1e-6]},
        {"image_band": False, "idle_time": 0, "phase_code": [0, 90], "high_pass": [20e3]},
    ],
)
def test_templates_give_what_the_paths_give_one_by_one(keys, monkeypatch):
    """To the second order in the phase noise. The packets are back to back, and then apart."""
    radar = ROOM | {"noise": False, "chirps_per_packet": 12, "phase_noise_dbc": -105} | keys
    length = fmcw.RadarSettings(**RADAR | radar).packet_duration
    scenario, made, make = scenario_of([0, length, 1.9e-3], **radar), [], steady.Steady._make
    monkeypatch.setattr(steady.Steady, "_make", lambda *arguments: made.append(1) or make(*arguments))
    recording = fmcw.emulate(scenario)
    quick, count = recording.radars[0].adc[:], len(made)
    assert np.array_equal(fmcw.replay_chirp(recording, 0, 19).adc, quick[19])
    monkeypatch.setattr(steady, "_MOST_BYTES", 0)
    slow = fmcw.emulate(scenario).radars[0].adc[:]
    without = fmcw.emulate(scenario.replace({"radar.phase_noise_dbc": "unset"})).radars[0].adc[:]
    assert count > 0
    assert mean_dbm((quick - slow)[..., 40:]) < mean_dbm((without - slow)[..., 40:]) - 20
    assert mean_dbm(quick - slow) < mean_dbm(slow) - 60


@pytest.mark.parametrize("keys", [{}, {"mixer": "real"}, {"image_band": False}])
def test_the_chips_filter_and_leakage_agree_with_brute_force(keys):
    keys = ROOM | keys | {"noise": False, "phase_noise_dbc": "unset", "dc_offset_dbm": "unset", "clutter_scatterers": 2}
    scenario = scenario_of(**keys, chirps_per_packet=3, adc_start=1e-6, idle_time=1e-6)
    scenario = scenario.replace({"radars": [{}, body(3, 20, bandwidth=100e6, start_frequency=77.08e9)]})
    recording = fmcw.emulate(scenario)
    schedule = {name: recording.schedule[name] for name in ("radar", "start")}
    fixed = fixed_paths(scenario.radars[0], scenario.seed, 0)
    expected = brute_force.receive_chirp(place(scenario), schedule, 0, 0.0, 2, rate=1e9, fixed=fixed)
    assert mean_dbm(recording.radars[0].adc[2] - expected) < mean_dbm(expected) - 60


def test_a_silent_chirp_has_the_offset_but_neither_leakage_nor_clutter():
    class SendThenListen:
        def attempts(self, station, rng):
            yield mac.Attempt(at=0)
            yield mac.Attempt(at=1e-3, transmit=False, chirps=5)

    recording = fmcw.emulate(scenario_of(**ROOM, chirps_per_packet=4), protocol=SendThenListen())
    sent, silent = (fmcw.replay_chirp(recording, 0, chirp, packet=packet) for packet, chirp in ((0, 3), (1, 4)))
    assert np.array_equal(sent.adc, recording.radars[0].adc[3])
    assert (set(sent.own), set(silent.own)) == ({(LEAKAGE, -1), (CLUTTER, -1)}, {(LEAKAGE, -1)})
    assert sent.noise + sum(sent.own.values()) == pytest.approx(sent.adc, abs=1e-10)
    assert mean_dbm(silent.adc - silent.noise) == pytest.approx(-88, abs=0.01)
    for packet, message in ((0, "has no chirp 4"), (2, "has no packet 2")):
        with pytest.raises(fmcw.InputError, match=message):
            fmcw.replay_chirp(recording, 0, 4, packet=packet)


def test_another_seed_or_radar_has_another_room():
    radar = fmcw.RadarSettings(**ROOM)
    delays = [tuple(fixed_paths(radar, seed, number)["delay"]) for seed, number in ((1, 0), (1, 0), (2, 0), (1, 1))]
    assert len(set(delays)) == 3


@pytest.mark.parametrize("mixer", ["iq", "real"])
def test_the_offset_is_constant_and_makes_no_detection(mixer):
    with_it, without = (observe(mixer=mixer, rx_antennas=3, dc_offset_dbm=level) for level in (-85, None))
    offset = with_it.adc - without.adc
    assert mean_dbm(offset) == pytest.approx(-85, abs=0.01)
    assert offset == pytest.approx(np.broadcast_to(offset[0, :, :1], offset.shape), abs=1e-11)
    assert len(with_it.found) == 0


def test_noise_is_shaped_only_by_the_filters_that_follow_it():
    keys = {"high_pass": [500e3], "cutoff": 2e6, "filter": {"kind": "butterworth", "order": 4}, "window": "hann"}
    keys |= {"if_noise_share": 0.3, "adc_noise_share": 0.1, "chirps_per_packet": 1024, "detection": "chirp"}
    seen, frequency = observe(**keys, false_alarm_probability=1e-2), np.fft.fftfreq(SAMPLES, 1 / RATE)
    low, high = 1 / (1 + (frequency / 2e6) ** 8), frequency**2 / (frequency**2 + 500e3**2)
    expected = KT0 * 10**1.2 * 1.5 * BIN * (0.6 * low * high + 0.3 * low + 0.1)
    assert db(np.mean(np.abs(spectra(seen.adc)) ** 2, axis=0)) == pytest.approx(db(expected), abs=0.55)
    near = np.sum(np.abs(seen.found.frequency - 6.5 * BIN) < 5 * BIN)  # in the notch, where the shape matters most
    assert near == pytest.approx(1e-2 * 10 * 1024, rel=0.35)


def test_a_skirt_of_order_2_falls_40_db_a_decade():
    noisy = {"phase_noise_dbc": -100, "phase_noise_corner": 300e3, "phase_noise_order": 2}
    adc = observe(others=[body(150, **noisy)], noise=False, chirps_per_packet=512).adc[:, 0]
    clean = observe(others=[body(150)], noise=False, chirps_per_packet=1).adc[0, 0]
    frequency, density = signal.periodogram(np.angle(adc / clean), RATE, "hann", detrend=False)
    expected = 1e-10 * ((1e6**2 + 300e3**2) / (frequency**2 + 300e3**2)) ** 2
    near = (frequency > 0) & (frequency < 2.5e6)
    assert db(density.mean(axis=0) / 2)[near] == pytest.approx(db(expected)[near], abs=0.75)


def test_the_chips_skirt_lies_as_the_real_one_does_against_a_first_order_skirt():
    """A real ghost's is 5 to 10 dB over that of −95 dBc/Hz at 0.25 to 1 MHz, and 3.5 dB under it at 3 MHz."""
    keys = {"noise": False, "sample_rate": 2 * RATE, "adc_samples": 2 * SAMPLES, "chirps_per_packet": 256}
    clean = observe(others=[body(150)], **keys | {"chirps_per_packet": 1}).adc[0, 0]
    levels = []
    for oscillator in ({"chip": "awr1243"}, {"phase_noise_dbc": -95}):
        adc = observe(others=[body(150, **oscillator)], **keys).adc[:, 0]
        frequency, density = signal.periodogram(np.angle(adc / clean), 2 * RATE, "hann", detrend=False)
        levels.append(db(np.array([density[:, abs(frequency - at) < 1e5].mean() for at in (3e5, 5e5, 9e5, 3e6)])))
    assert np.subtract(*levels)[:3] == pytest.approx(7.5, abs=2.5)
    assert np.subtract(*levels)[3] == pytest.approx(-3.5, abs=1)


@pytest.mark.parametrize(("mixer", "harmonic"), [("iq", -3), ("real", 3)])
def test_compression_takes_1_db_at_its_point_and_makes_a_third_harmonic(mixer, harmonic):
    """tanh(a·sin) has a third harmonic of a²/12·(1 − a²/4) times its fundamental."""
    target, power = [body(20 * RANGE_CELL, rcs_dbsm=40)], echo_dbm(20 * RANGE_CELL, 40)
    runs = [observe(target, mixer=mixer, compression_dbm=point) for point in (None, power, power + 20)]
    linear, compressed, mild = (db(np.abs(spectra(run.adc).mean(axis=0)) ** 2) for run in runs)
    assert compressed[20] - linear[20] == pytest.approx(-1, abs=0.03)
    assert mild[20] - linear[20] == pytest.approx(-0.011, abs=0.002)
    assert compressed[20 * harmonic] - compressed[20] == pytest.approx(2 * db(0.508 / 12 * (1 - 0.508 / 4)), abs=0.4)
    if mixer == "real":
        found = np.sort(runs[1].found, order="range")
        assert list(zip(found.kind, found.distortion, strict=True))[:2] == [(TARGET, False), (TARGET, True)]
