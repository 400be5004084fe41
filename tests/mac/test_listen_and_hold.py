"""Listen and hold, on timing alone. The bounds are those of its design, and of ALOHA's theory."""

import dataclasses

import numpy as np
import pytest

import mac
from mac.scheduler import Scheduler
from tests.mac.networks import SLOT, network, station

CHIRP = 40 * SLOT
HOLD = mac.ListenAndHold()


def throughput(stations, chirps=350, warmup=250):
    return mac.simulate(stations, chirps * CHIRP, warmup=warmup * CHIRP).throughput


def good_packets(stations, until):
    scheduler = Scheduler(stations, 1)
    scheduler.advance(until)
    packets = scheduler.air.between(0, until)
    packets["good"] = ~scheduler.interfered(packets)
    return {name: column[packets["transmitted"]] for name, column in packets.items()}


@pytest.mark.parametrize(("chirps", "length", "least"), [(1, 2, 22), (1, 0, 26), (16, 2, 18)])
def test_it_fills_most_of_a_chirp(chirps, length, least):
    assert least < throughput(network(HOLD, chirps=chirps, length=length)) < 40


def test_few_radars_lose_little_to_listening_even_as_their_clocks_drift():
    rates = 1 + np.linspace(-50e-6, 50e-6, 8)
    stations = [mac.Station(SLOT / rate, [0.0], CHIRP / rate, HOLD, clock_rate=rate) for rate in rates]
    assert throughput(stations, 1000) > 0.93 * 8


def test_more_radars_than_places_take_turns():
    stations = network(mac.ListenAndHold(lease=100), radars=8, k=5, length=0.5)
    packets = good_packets(stations, 2000 * 5 * SLOT)
    shares = np.bincount(packets["radar"], packets["good"])
    assert shares.sum() ** 2 / (8 * shares @ shares) > 0.9


def test_a_place_that_is_left_is_taken_and_a_newcomer_gets_in():
    forever, turn = mac.ListenAndHold(lease=1e6), 500 * 2 * SLOT  # a chirp of 2.5 slots holds two radars
    times = [(-1.0, 1.0), (-1.0, 2 * turn), (turn, 1.0)]
    stations = [mac.Station(SLOT, [0.0], 2.5 * SLOT, forever, present=present) for present in times]
    packets = good_packets(stations, 3 * turn)
    senders = [set(packets["radar"][packets["good"] & (packets["start"] // (turn / 2) == n)]) for n in (1, 3, 5)]
    assert senders == [{0, 1}, {0, 1}, {0, 2}]


def test_a_chirp_may_be_shorter_than_the_room_that_it_wants():
    assert 0.8 < mac.simulate([station(mac.ListenAndHold(lease=50), k=1.5)], 1000 * SLOT).throughput < 1


def test_it_holds_its_place_among_aloha():
    aloha = mac.Aloha(mac.Geometric(0.016))
    packets = good_packets(network(lambda radar: HOLD if radar < 10 else aloha, radars=20, length=2), 600 * CHIRP)
    own = packets["radar"] < 10
    clear = 1 - mac.theory.interference_probability(aloha.backoff, radars=11, chirp_slots=40)
    assert packets["good"][own].mean() == pytest.approx(clear, abs=0.04)  # only ALOHA's packets hit it
    assert own.sum() > 0.8 * 10 * 600


def test_it_spreads_over_a_band():
    options = {"slope": 1e13, "chirp_duration": 4 * SLOT, "shift_range": (0.0, 3 * 4 * SLOT * 1e13)}
    stations = [station(HOLD, k=4, **options) for _ in range(10)]
    assert mac.simulate(stations, 600 * 4 * SLOT, warmup=200 * 4 * SLOT).throughput > 4  # one sub-band's bound


def test_it_knows_nothing_of_where_it_is():
    class Blind:
        def attempts(self, station, rng):
            lost = dataclasses.replace(station, position=(1.0, 2.0), velocity=(3.0, 4.0))
            return HOLD.attempts(lost, rng)

    assert throughput(network(Blind(), 10, length=2), 100, 0) == throughput(network(HOLD, 10, length=2), 100, 0)


@pytest.mark.parametrize("duty", [0.1, 0.6])
def test_frames_that_collide_move_apart_and_keep_their_rate(duty):
    period = 16 * CHIRP / duty
    protocols = [mac.ListenAndHold(period, offset=n * SLOT / 10) for n in range(6)]
    packets = good_packets([station(protocol, chirps=16) for protocol in protocols], 40 * period)
    assert not packets["good"][:6].any()
    assert packets["good"][-60:].all()
    assert np.bincount(packets["radar"]).min() >= 38


def test_a_frame_with_no_time_to_listen_is_refused():
    with pytest.raises(ValueError, match=r"radar 0 \(ListenAndHold\): .* under 6 chirps"):
        throughput([station(mac.ListenAndHold(17 * CHIRP), chirps=16)])
