"""Observations, presence and hopping in the slot model."""

import math

import numpy as np
import pytest

import mac
from mac.scheduler import Scheduler
from tests.mac.networks import SLOT, Yields, lateness, motley, station

SLOPE, SWEEP = 1e13, 40 * SLOT * 1e13


def banded(protocol, sub_bands, **options):
    room = (0.0, (sub_bands - 1) * SWEEP)
    return station(protocol, slope=SLOPE, chirp_duration=40 * SLOT, shift_range=room, **options)


def schedule(stations, until, seed=1):
    scheduler = Scheduler(stations, seed)
    scheduler.advance(until)
    return scheduler.air.between()


class Watcher:
    def attempts(self, station, rng):
        self.seen = []
        while True:
            chirps = int(rng.integers(1, 9)) if rng.random() < 0.5 else None
            attempt = mac.Attempt(wait=int(rng.integers(9)), transmit=chirps is None, chirps=chirps, observe=True)
            self.seen.append((yield attempt))


@pytest.mark.parametrize("seed", range(3))
def test_an_observation_holds_the_lags_of_the_slot_rule(seed):
    watcher = Watcher()
    stations = [*motley(seed), station(watcher, k=7, chirps=3, slope=-SLOPE)]
    scheduler = Scheduler(stations, seed)
    scheduler.advance(3000 * SLOT)
    for seen in watcher.seen:
        chirps = round((seen.end - seen.start) / (7 * SLOT))
        assert len(seen.floor_db) == chirps
        for chirp in range(chirps):
            lags = np.abs(lateness(stations, scheduler.air, 7, seen.start + chirp * 7 * SLOT)[1])
            expected = np.sort(lags[lags < SLOT]) * SLOPE
            np.testing.assert_allclose(np.sort(seen.beats[seen.chirp == chirp]), expected, atol=1)
            assert (seen.floor_db[chirp] > 0) == (len(expected) > 0)
    assert sum(len(seen.beats) for seen in watcher.seen) > 100
    assert watcher.seen[0].samples is None


def test_a_busy_cca_gives_an_empty_observation_and_an_array_gives_a_list():
    protocol = Yields([mac.Attempt(at=[10.5 * SLOT, 20 * SLOT], sense=True, observe=True)])
    schedule([station(protocol), station(mac.Scripted([10 * SLOT]))], 100 * SLOT)
    ((busy, clear),) = protocol.outcomes
    assert (bool(busy), busy.start, busy.end, len(busy.beats), len(busy.floor_db)) == (False, *[10.5 * SLOT] * 2, 0, 0)
    assert (bool(clear), clear.start, clear.end) == (True, 20 * SLOT, pytest.approx(60 * SLOT))


def test_a_long_observation_keeps_the_air_that_it_needs():
    protocol = Yields([mac.Attempt(at=0.0, transmit=False, chirps=100, observe=True)])
    scheduler = Scheduler([station(protocol), station(mac.Periodic(40 * SLOT, offset=SLOT / 2))], 1)
    for step in range(1, 50):
        scheduler.advance(step * 100 * SLOT)
        scheduler.forget(step * 100 * SLOT)
    assert protocol.outcomes[0].chirp.tolist() == list(range(100))
    assert scheduler.air.count[1] < 5


@pytest.mark.parametrize(
    "protocol",
    [
        mac.Aloha(mac.Geometric(0.5)),
        mac.Csma(mac.Geometric(0.5)),
        mac.Periodic(50 * SLOT, offset=0),
        mac.Tdma(0, 1),
        mac.ListenAndHold(),
        mac.ListenAndHold(1000 * SLOT, offset=0),
        mac.Hopping(mac.Periodic(50 * SLOT), "reactive"),
    ],
)
def test_a_radar_sends_only_while_it_is_present(protocol):
    packets = schedule([station(protocol, present=(50_000 * SLOT, 60_000 * SLOT))], 70_000 * SLOT)
    assert 50_000 <= packets["start"].min() / SLOT < 51_000
    assert 58_900 < packets["start"].max() / SLOT <= 59_960


@pytest.mark.parametrize("sub_bands", [1, 2, 4])
def test_a_frames_ghosts_fall_as_one_over_the_sub_bands(sub_bands):
    """Jin and Roy's law, for two radars that would always collide."""
    stations = [banded(mac.Hopping(mac.Periodic(50 * SLOT, offset=lag)), sub_bands) for lag in (0, SLOT / 2)]
    share = 1 / sub_bands
    found = mac.simulate(stations, 1000 * 50 * SLOT).interference_probability
    assert found == pytest.approx(share, abs=3 * math.sqrt(share * (1 - share) / 1000))


def test_hopping_leaves_the_timing_as_it_was():
    aloha = mac.Aloha(mac.Geometric(0.2))
    plain, hopped = (schedule([banded(own, 3)], 9000 * SLOT) for own in (aloha, mac.Hopping(aloha)))
    np.testing.assert_array_equal(plain["start"], hopped["start"])
    assert set(np.round(hopped["frequency_shift"] / SWEEP, 9)) == {0, 1, 2}


@pytest.mark.parametrize(("degrees", "sub_band"), [(0, 2), (45, 2), (90, 3), (180, 0), (-135, 0), (-45, 1), (315, 1)])
def test_compass_takes_the_sub_band_of_its_heading(degrees, sub_band):
    protocol = mac.Hopping(mac.Periodic(50 * SLOT), "compass", lambda time: math.radians(degrees))
    shifts = schedule([banded(protocol, 8)], 9000 * SLOT)["frequency_shift"] / SWEEP - 2 * sub_band
    assert 0 <= shifts.min() < 0.05
    assert 0.95 < shifts.max() <= 1


def test_reactive_hopping_moves_until_it_is_left_alone():
    stations = [banded(mac.Hopping(mac.Periodic(50 * SLOT, offset=n * SLOT / 9), "reactive"), 4) for n in range(4)]
    packets = schedule(stations, 200 * 50 * SLOT)
    assert len(set(zip(packets["radar"][-200:], packets["frequency_shift"][-200:], strict=True))) == 4
    assert sorted(np.round(packets["frequency_shift"][-4:] / SWEEP)) == [0, 1, 2, 3]


def test_a_fault_under_hopping_names_the_radar_and_its_own_protocol():
    protocol = mac.Hopping(Yields([mac.Attempt(wait=0, frequency_shift=SWEEP)]))
    with pytest.raises(ValueError, match=r"radar 0 \(Yields\): it sets a frequency_shift, but hopping"):
        schedule([banded(protocol, 2)], SLOT)


def test_a_fault_names_a_protocol_that_has_a_timing_of_its_own():
    protocol = Yields([mac.Attempt(wait=0, waveform=1)])
    protocol.timing = 0.5
    with pytest.raises(ValueError, match=r"radar 0 \(Yields\): there is no waveform 1"):
        schedule([station(protocol)], SLOT)


def test_uncoordinated_frames_collide_as_radchat_says():
    """Aydogdu et al.: 2(2N − 1)·slot / period, for 99 chirps of 20 µs, a slot of 1 µs and a period of 20 ms."""
    frames, offsets = 200_000, np.arange(99) * 20e-6
    steady = mac.Periodic(20e-3, offset=0)
    starts = np.arange(frames) * 40e-3 + np.random.default_rng(1).uniform(0, 20e-3, frames)
    stations = [mac.Station(1e-6, offsets, 99 * 20e-6, own) for own in (steady, Yields([mac.Attempt(at=starts)]))]
    scheduler = Scheduler(stations, 1)
    scheduler.advance(frames * 40e-3)
    packets = scheduler.air.between()
    share = scheduler.interfered(packets)[packets["radar"] == 1].mean()
    assert share == pytest.approx(0.0197, abs=3 * math.sqrt(0.0197 / frames))
