"""A user's own paths take the place of the traced ones, and a recording keeps them."""

import numpy as np
import pytest

import fmcw
from fmcw.physics.channel import CLUTTER, GHOST, TARGET, Channel
from fmcw.scenario import place
from fmcw.scenario.propagation import Paths
from tests.physics.scenes import LIGHT, SMALL, Bench, error_db, scripted


def test_paths_by_friis_and_the_radar_equation_give_the_samples_of_free_space():
    radar = SMALL | {"mixer": "iq", "rx_antennas": 2, "tx_antennas": 2, "chirps_per_packet": 4, "antenna_gain_dbi": 0}
    radars = [scripted(20e-6), scripted(20.2e-6, position=(30, 40), velocity=(-30, -40), tx_power_dbm=-15)]
    scene = {"duration": 1e-4, "radar": radar, "radars": radars}
    wavelength, angle = LIGHT / 76.01e9, np.degrees(np.arctan2(4, 3))
    ray = Paths(
        sender=1,
        gain=np.array([wavelength / (4 * np.pi * 50)], np.complex64),
        delay=[50 / LIGHT],
        doppler=[50 / wavelength],
        departure_deg=[angle + 180],
        arrival_deg=[angle],
    )
    echo = Paths(gain=[1j * wavelength * np.sqrt(10 / (4 * np.pi) ** 3) / 20**2], delay=[40 / LIGHT], target=[0])
    traced = Bench(**scene, targets=[{"position": (20, 0), "phase_deg": 90}])
    given = Bench(**scene, targets=[{"position": (7, 7)}], propagation={"paths": [ray, echo]})
    assert error_db(given.samples(), traced.samples()) < -80
    assert not given.samples(1).any()


def test_a_links_paths_hold_until_its_next():
    links = [
        Paths(time=2, gain=[2e-6, 3e-6], delay=[2e-7, 3e-7], doppler=[-76.5e3, 0]),
        Paths(time=1, gain=[1e-6], delay=[1e-7]),
        Paths(time=3),
        Paths(sender=1, time=2.5, gain=[5e-6], delay=[5e-7]),
    ]
    channel = Channel.of(place(fmcw.Scenario(radars=[{}, {}], propagation={"paths": links})))
    delays = [channel.paths(0, time)["delay"] * 1e7 for time in (-1, 1.9, 2.1, 9)]
    assert all(map(np.allclose, delays, ([1, 5], [1, 5], [3, 3, 5], [5])))
    assert channel.most_paths == 3


def test_a_closing_path_ends_when_it_has_no_length_left():
    link = Paths(gain=[1e-6, 1e-6], delay=[1e-7, 3e-7], doppler=[76.5e3, 76.5e3])  # each loses 1 µs a second
    channel = Channel.of(place(fmcw.Scenario(radars=[{}], propagation={"paths": [link]})))
    assert channel.paths(0, 0.2)["delay"] == pytest.approx([1e-7], rel=1e-6)


def test_a_recording_labels_them_and_makes_them_again(tmp_path):
    links = [
        Paths(gain=[1e-5, 1e-5j], delay=[100e-9, 200e-9], target=[1, -1]),
        Paths(sender=1, gain=[1e-5, 1e-5], delay=[50e-9, 150e-9]),
    ]
    scenario = fmcw.Scenario(
        duration=1e-4,
        radars=[scripted(0.0)] * 2,
        targets=[{}, {}],
        propagation={"paths": links},
        record={"signals": ["adc"]},
    )
    fmcw.run(scenario, tmp_path / "own.h5", workers=1)
    with fmcw.open_recording(tmp_path / "own.h5") as recording:
        assert recording.scenario == scenario
        found = recording.detections.where(radar=0)
        assert found["range"] == pytest.approx(np.array([50, 100, 150, 200]) * 1e-9 * LIGHT / 2, abs=0.05)
        assert found["kind"].tolist() == [GHOST, TARGET, GHOST, CLUTTER]
        assert found["source"].tolist() == [1, 1, 1, -1]
        assert np.array_equal(fmcw.replay_chirp(recording, 0, 0).adc, recording.radars[0].adc[0])


@pytest.mark.parametrize(
    ("link", "words"),
    [
        ({"gain": [1], "delay": [0, 1e-9]}, "gain: has 1 items, but delay has 2"),
        ({"gain": [1], "delay": [0], "doppler": [1, 2]}, "doppler: has 2 items"),
        ({"gain": [complex("nan")], "delay": [0]}, "not a finite number"),
        ({"gain": [1], "delay": [-1.0]}, "delay"),
        ({"gain": np.ones((1, 3)), "delay": [0]}, "gain"),
    ],
)
def test_bad_paths_are_refused(link, words):
    with pytest.raises(fmcw.InputError, match=words):
        Paths(**link)


@pytest.mark.parametrize(
    ("propagation", "words"),
    [
        ({"paths": [{"sender": 2}]}, "radars are numbered 0 to 1"),
        ({"paths": [{"gain": [1], "delay": [0], "target": [0]}]}, "there are 0 targets"),
        ({"paths": [{}, {}]}, "at this time already"),
        ({"paths": [{}], "road": True}, "replace the traced ones"),
        ({"rails": [[[1, 2], [1, 2]]]}, "same point"),
    ],
)
def test_what_does_not_fit_the_world_is_refused(propagation, words):
    with pytest.raises(fmcw.InputError, match=words):
        fmcw.run(fmcw.Scenario(radars=[{}, {}], propagation=propagation), workers=1)
