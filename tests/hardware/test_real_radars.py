"""Figures from real radars: the AWR1243 captures of Jin and Cao, and TI's report SWRA662A."""

import numpy as np
import pytest

from experiments import hardware
from tests.hardware.bench import C

VICTIM_SLOPE, VICTIM_PERIOD, RATE = 29.306e12, 29.56e-6, 20e6
OTHER_SLOPE, OTHER_RAMP, OTHER_PERIOD = 9.994e12, 70.31e-6, 72.31e-6


@pytest.fixture(scope="module")
def crossed():
    return hardware.record(hardware.two_radars())


def test_about_77_of_128_chirps_are_hit(crossed):
    assert len(crossed) == 128
    assert hardware.hit_chirps(crossed).sum() == pytest.approx(77, abs=2)


def test_glitches_are_where_the_sweeps_cross(crossed):
    """Both start at 77 GHz, so they cross at t if the interferer's chirp is t·(h₁/h₂ − 1) older."""
    ages = (100e-6 + VICTIM_PERIOD * np.arange(128) - 3 / C) % (OTHER_PERIOD / (1 + 6.7e-6))
    crossings = ages * OTHER_SLOPE / (VICTIM_SLOPE - OTHER_SLOPE)
    last = OTHER_RAMP * OTHER_SLOPE / VICTIM_SLOPE
    whole, missed = (
        (crossings > 2.2e-6) & (crossings < last - 0.5e-6),
        (crossings < 0.8e-6) | (crossings > last + 0.6e-6),
    )
    hit = hardware.hit_chirps(crossed)
    assert hit[whole].all()
    assert not hit[missed].any()
    power = hardware.moving_power(crossed)[whole]
    power[power < 0.01 * power.max()] = 0
    centres = 1.66e-6 + power @ np.arange(512) / power.sum(axis=1) / RATE
    assert np.ptp(centres - crossings[whole]) < 1 / RATE
    assert 0 < np.mean(centres - crossings[whole]) < 0.4e-6  # the filter's delay


def test_glitches_last_085_microseconds(crossed):
    assert hardware.glitch_length(crossed, RATE) == pytest.approx(0.85e-6, abs=1 / RATE)


def test_a_real_mixer_doubles_the_glitch_of_a_one_sided_receiver():
    """A slow crossing, so that the filter's own ringing counts for little."""
    slow = {"radars.1.bandwidth": 26e12 * 27.56e-6, "radars.1.chirp_duration": 27.56e-6, "targets": []}
    slow |= {"radars.1.mac.packet_starts": [100e-6 - 1.5e-6]}
    for receiver, band in (({"radar.mixer": "real"}, 18e6), ({"radar.image_band": False}, 9e6)):
        length = hardware.glitch_length(hardware.record(hardware.two_radars(slow | receiver)), RATE)
        assert length == pytest.approx(0.9 * band / (VICTIM_SLOPE - 26e12), rel=0.15)


def test_the_map_is_a_lattice_and_not_white_noise(crossed):
    white = np.random.default_rng(1).normal(size=(128, 1024)).view(complex)
    assert hardware.lattice_strength(crossed) > 0.7
    assert hardware.lattice_strength(white) < 0.06


def test_a_ghost_drifts_059_megahertz_in_102_chirps():
    beats = hardware.peak_beats(hardware.drifting_ghost(), RATE)[:102]
    assert beats == pytest.approx(np.linspace(4.99e6, 5.58e6, 102), abs=0.01e6)


@pytest.mark.parametrize(("distance", "rise_db"), [(1, 24), (5, 10), (10, 4)])
def test_interference_stands_over_the_noise_as_ti_reckons(distance, rise_db):
    assert hardware.ti_rise_db(distance) == pytest.approx(rise_db, abs=0.5)
