"""The road, rails, bodies in the way and measured patterns, against a ray tracer, theory and brute force."""

import numpy as np
import pytest

import fmcw
from fmcw.physics.antennas import in_beam
from fmcw.physics.channel import CLUTTER, GHOST, LEAKAGE, MULTIPATH, OWN_SIGNAL, TARGET, Channel
from fmcw.physics.legs import BODY, MOST_IMAGES
from fmcw.scenario import place
from tests.physics.scenes import LIGHT, SMALL, Bench, error_db, scripted

ISOTROPIC = {"start_frequency": 76.5e9, "antenna_gain_dbi": 0}  # whose sweep is centred on 77 GHz
RAIL = [[-100, 4], [900, 4]]
LORRY = {"position": (25, 0), "size": (12, 2.5)}


def channel(radars, targets=(), radar=ISOTROPIC, **propagation):
    return Channel.of(place(fmcw.Scenario(radar=radar, radars=radars, targets=targets, propagation=propagation)))


def decibels(amplitude):
    return 20 * np.log10(abs(amplitude))


def field(paths):
    return np.sum(paths["gain"] * np.exp(2j * np.pi * (paths["phase"] - 77e9 * paths["delay"])))


def test_three_paths_are_those_of_sionna():
    """As Sionna RT 2.2 traces them."""
    radars = [{"velocity": (25, 0)}, {"position": (50, 0), "velocity": (-25, 0)}]
    paths = channel(radars, road=True, rails=[RAIL]).paths(0, 0.0)
    assert decibels(paths["gain"]) == pytest.approx([-104.157, -105.044, -104.268], abs=0.01)
    assert paths["delay"] == pytest.approx([166.782e-9, 166.815e-9, 168.903e-9], abs=1e-12)
    assert -77e9 * paths["delay_rate"] == pytest.approx([12842.2, 12839.7, 12680.9], abs=0.1)


@pytest.mark.parametrize(
    ("polarisation", "sizes"), [("vertical", (0.915, 0.637, 0.389)), ("horizontal", (0.983, 0.919, 0.845))]
)
def test_concrete_reflects_as_itu_has_it(polarisation, sizes):
    for grazing, size in zip(np.radians([1, 5, 10]), sizes, strict=True):
        radars = [{}, {"position": (1 / np.tan(grazing), 0)}]
        straight, low = channel(radars, road=True, polarisation=polarisation).paths(0, 0.0)
        assert low["gain"] / straight["gain"] / np.cos(grazing) == pytest.approx(size, abs=0.001)
        assert abs(low["phase"]) == pytest.approx(0.5, abs=0.01)


def test_a_ray_and_an_echo_fade_as_two_rays_do():
    radars = [{"height": 0.4}, {"position": (10, 0), "velocity": (1, 0), "height": 0.9}]
    targets = [{"position": (10, 0), "velocity": (1, 0), "height": 0.9}]
    free, road, fades = channel(radars, targets), channel(radars, targets, road=True), []
    for distance in np.geomspace(10, 2000, 200):
        over, under = np.hypot(distance, 0.5), np.hypot(distance, 1.3)
        sine, root = 1.3 / under * (5.24 - 0.32j), np.sqrt(5.24 - 0.32j - (distance / under) ** 2)
        factor = 1 + (sine - root) / (sine + root) * over / under * np.exp(-2j * np.pi * 77e9 * (under - over) / LIGHT)
        for source, power in ((0, 2), (2, 1)):  # the echo makes the trip twice
            with_road, without = (field(one.paths(0, distance - 10, wanted=source)) for one in (road, free))
            assert with_road / without == pytest.approx(factor**power, abs=1e-6)
        fades.append(decibels(factor))
    assert min(fades) < -15
    assert max(fades) > 5.5


@pytest.mark.parametrize(
    ("bodies", "crossed"),
    [
        ([LORRY], 1),
        ([LORRY, {"position": (40, 0.5), "size": (4, 2)}], 2),
        ([LORRY | {"position": (25, 1.3)}], 0),
        ([LORRY | {"position": (25, 5), "heading_deg": 90}], 1),
        ([LORRY | {"position": (25, 5), "velocity": (0, -1)}], 1),
        ([LORRY | {"position": (56.1, 0)}, LORRY | {"position": (-6, 0)}], 0),
        ([LORRY | {"position": (54, 5), "heading_deg": -45}], 0),
        ([LORRY | {"position": (25, 1.2)}], 0.5),
        ([LORRY | {"present": (1, 2)}], 0),
        ([{"position": (25, 0)}], 0),
    ],
)
def test_each_body_in_the_way_costs_a_ray_its_loss_and_an_echo_twice_that(bodies, crossed):
    scene = [{}, {"position": (50, 0)}], [{"position": (50, 0)}, *bodies]
    free, blocked = (channel(*scene, blockage=flag, blockage_loss_db=15).sight_lines(0, 0.0) for flag in (False, True))
    assert decibels(free["gain"] / blocked["gain"])[[0, -1]] == pytest.approx([30 * crossed, 15 * crossed])
    assert bool(blocked["via"][-1] & BODY) == (crossed > 0.5) or crossed == 0.5


def test_carriers_do_not_block_their_own_radars_and_a_rail_leads_round_a_lorry():
    cars = [{"position": (0, 0), "size": (5, 2)}, {"position": (50, 0), "size": (5, 2)}, LORRY]
    radars = [{"mounted_on": 0}, {"mounted_on": 1, "position": (50, 0)}]
    free, blocked = (channel(radars, cars, blockage=flag, rails=[RAIL]) for flag in (False, True))
    gains = [one.paths(0, 0.0, wanted=one.source_of(GHOST, 1))["gain"] for one in (free, blocked)]
    assert decibels(gains[0] / gains[1]) == pytest.approx([9, 0])


@pytest.mark.parametrize(
    ("rails", "images"),
    [
        ([[[0, 4], [24, 4]]], 0),
        ([[[0, 4], [25, 4]], [[25, 4], [50, 4]]], 1),
        ([[[20, -4], [30, 4]]], 0),
        ([RAIL, [[60, -5], [0, -5]]], 2),
        ([[[0, y], [50, y]] for y in range(20, 2, -1)], MOST_IMAGES),
    ],
)
def test_a_rail_mirrors_only_along_its_length_and_to_one_side(rails, images):
    one = channel([{}, {"position": (50, 0)}], rails=rails)
    paths = one.paths(0, 0.0)
    nearest = sorted(abs(rail[0][1]) for rail in rails)[:images]
    assert np.sort(paths["delay"]) * LIGHT == pytest.approx(np.hypot(50, 2 * np.array([0, *nearest])))
    assert paths["delay"].max() <= one.longest_delay(0.0)


def test_a_body_echoes_from_its_nearest_point_at_the_rate_of_its_delay():
    times = np.arange(0, 4.01, 0.1)
    turn = np.exp(0.4j * times)
    car = {"track": np.column_stack([times, 30 * turn.imag - 15, 36 - 30 * turn.real]), "size": (12, 2.5)}
    one = channel([{"velocity": (1, 0)}, {"position": (-40, -2)}], [car], road=True, rails=[[[-99, -9], [99, -9]]])
    one = one._replace(reflections=True, most_paths=99)
    for time in (0.05, 0.9, 1.4, 3.0):
        before, now, after = (one.paths(0, time + step) for step in (-1e-5, 0, 1e-5))
        assert now["delay_rate"] * LIGHT == pytest.approx((after["delay"] - before["delay"]) / 2e-5 * LIGHT, abs=1e-4)
        ahead, side = np.exp(0.4j * time), np.linspace(-1, 1, 2001)
        rim = np.concatenate([6 * side + 1.25j, 6 * side - 1.25j, 6 + 1.25j * side, -6 + 1.25j * side])
        distance = abs(-15 + 36j - 30j * ahead + rim * ahead - time).min()
        assert one.separation(0, 0, time)[0] == pytest.approx(distance, abs=0.01)


@pytest.mark.parametrize(
    ("pattern", "gains"),
    [
        ([[-60, 0], [0, 20], [30, 14]], {0: 20, 15: 17, -30: 10, 29.9: 14.02, 31: 0, 180: 0}),
        ([[0, 20], [90, 0], [180, -10], [270, 10], [360, 20]], {-45: 15, 45: 10, 180: -10, -135: 0}),
        ([[0, 20], [30, 0], [60, 10], [300, 8], [330, 2], [360, 20]], {-15: 11, 45: 5, 61: 0, 180: 0, -90: 0}),
        ([[120, 0], [0, 12], [-120, 6]], {180: 3, -150: 4.5, 60: 6}),
    ],
)
def test_a_pattern_is_interpolated_in_decibels(pattern, gains):
    for azimuth, gain in gains.items():
        other = {"position": (50 * np.cos(np.radians(azimuth + 20)), 50 * np.sin(np.radians(azimuth + 20)))}
        one = channel([{"pattern": pattern, "heading_deg": 20, "antenna_gain_dbi": 33}, other])
        for receiver in (0, 1):
            assert decibels(one.paths(receiver, 0.0)["gain"]) == pytest.approx(gain - 104.157, abs=0.001)
        peak = max(row[1] for row in pattern)
        assert in_beam(fmcw.RadarSettings(pattern=pattern), np.array([azimuth])) == (gain >= peak - 3)


def road_scene(**keys):
    """Each kind of path, from a radar with another slope and from this one, with a lorry across some of them."""
    pattern = [[-180, -5], [-40, 3], [0, 15], [25, 9], [180, -5]]
    radars = [
        scripted(20e-6, velocity=(20, 0), pattern=pattern, rx_antennas=2, height=0.3),
        scripted(20.2e-6, position=(30, -3), velocity=(-25, 0), bandwidth=21e6, tx_power_dbm=-35, height=0.7),
    ]
    targets = [
        {"position": (22, 1), "velocity": (15, 1), "size": (4, 2), "rcs_dbsm": 20},
        {"position": (12, -1.6), "size": (3, 1.5), "rcs_dbsm": 0, "height": 1.2},
    ]
    propagation = {"road": True, "blockage": True, "rails": [RAIL]} | keys.pop("propagation", {})
    radar = SMALL | {"mixer": "iq"}
    return {"duration": 1e-4, "radar": radar, "radars": radars, "targets": targets, "propagation": propagation} | keys


@pytest.mark.parametrize("keys", [{}, {"propagation": {"polarisation": "horizontal"}}], ids=str)
def test_road_rail_and_blockage_agree_with_brute_force(keys):
    bench = Bench(**road_scene(**keys))
    assert error_db(bench.samples()[0], bench.reference(0, rate=1e9)) < -60


def test_another_radars_rays_off_targets_agree_with_brute_force():
    scene = road_scene(network={"reflections": True})
    scene["radars"][0] |= {"tx_power_dbm": -60}
    scene["targets"] = [scene["targets"][0] | {"rcs_dbsm": 40}]
    bench = Bench(**scene)
    assert error_db(bench.samples()[0], bench.reference(0, rate=1e9)) < -60


def test_a_cca_hears_the_same_paths():
    scene = road_scene()
    scene["radars"][0] |= {"mac": {"protocol": "csma", "attempt_probability": 1, "start": "together"}}
    scene["radars"][1] |= {"mac": {"protocol": "scripted", "packet_starts": [0.2e-6]}}
    assert error_db(*Bench(**scene).listen(0, rate=1e9)) < -60


@pytest.mark.parametrize("keys", [{"leakage_db": -30}, {"clutter_db": -70, "clutter_scatterers": 6}], ids=str)
def test_leakage_and_clutter_agree_with_brute_force(keys):
    radar = SMALL | {"mixer": "iq", "rx_antennas": 2, "tx_antennas": 2, "chirps_per_packet": 2, "high_pass": [3e5]}
    bench = Bench(duration=1e-4, radar=radar | keys, radars=[scripted(20e-6)])
    for chirp, samples in enumerate(bench.samples()):
        assert error_db(samples, bench.reference(chirp, rate=1e9)) < -60


def test_what_is_too_weak_to_trace_is_far_below_the_noise():
    changes = {"duration": 0.06, "network.reflections": True, "propagation.road": True, "propagation.blockage": True}
    bench = Bench(fmcw.load_scenario("highway").replace(changes | {"network.radars": 60}))
    frontend = bench.emulator.receiver(0).frontend
    chirps = frontend.chirps(bench.air, bench.numbers()).take([5, 70, 140, 200])
    everything = type(frontend)(
        frontend.scene._replace(levels=frontend.scene.levels.copy()), 0, frontend.radar, np.ones(256)
    )
    everything.scene.levels["tolerance"] = 0
    assert len(frontend.beats(chirps)) < 0.8 * len(everything.beats(chirps))
    (kept,), (whole,) = (one.samples(chirps, noise=False) for one in (frontend, everything))
    assert np.mean(abs(kept - whole) ** 2) < 3e-3 * bench.emulator.receiver(0).chain.noise_power


ARRAY = {"mixer": "iq", "rx_antennas": 4, "tx_antennas": 2, "chirps_per_packet": 64, "detection": "range-doppler"}


def test_an_image_in_a_rail_is_multipath_of_its_target_and_no_target_to_lose():
    scenario = fmcw.Scenario(
        duration=5e-3,
        radar=ARRAY | {"leakage_db": -60},
        radars=[scripted(0.0)],
        targets=[{"position": (200, 200), "rcs_dbsm": -50}, {"position": (15, 0), "rcs_dbsm": -15}],
        propagation={"rails": [RAIL]},
    )
    recording = fmcw.emulate(scenario, workers=1)
    images, echoes = (recording.detections.where(kind=kind) for kind in (MULTIPATH, TARGET))
    assert np.sort(images["range"]) == pytest.approx([16, 17], abs=0.07)
    assert images["angle"][images["range"].argmax()] == pytest.approx(np.degrees(np.arctan2(8, 15)), abs=1)
    assert images["source"].tolist() == [1, 1]
    assert echoes["range"] == pytest.approx([15], abs=0.07)
    assert not len(recording.detections.where(kind=GHOST)["range"])
    assert recording.packets["targets"][:].tolist() == [1]


def test_an_image_that_the_radar_cannot_resolve_is_part_of_the_echo():
    """At 15 m the rail adds 1 m and 2 m to the range, and at 150 m a tenth of that. A cell is 0.15 m."""
    targets = [{"position": (15, 0)}, {"position": (150, 0)}, {"position": (150, 0), "velocity": (0, 60)}]
    one = channel([{}], targets, ISOTROPIC | ARRAY, rails=[RAIL])
    kinds, numbers = one.credit(one.paths(0, 0.0)["source"])
    assert np.bincount(numbers[kinds == TARGET]).tolist() == [1, 4, 1]


def test_sources_are_credited_in_their_order():
    one = channel([{"leakage_db": -30}, {"position": (9, 0)}], [{"position": (5, 0)}] * 2, rails=[RAIL])
    kinds, numbers = one.credit(np.arange(one.sources))
    assert kinds.tolist() == [TARGET, TARGET, LEAKAGE, CLUTTER, MULTIPATH, MULTIPATH, GHOST, GHOST]
    assert numbers.tolist() == [0, 1, -1, -1, 0, 1, 0, 1]
    assert list(map(one.source_of, kinds.tolist(), numbers.tolist())) == list(range(8))
    alone = [one.paths(0, 0.0, wanted=source)["source"].tolist() for source in range(6)]
    assert alone == [[0], [1], [2] * 3, [], [4] * 3, [5] * 3]
    assert len(one.paths(0, 0.0, wanted=OWN_SIGNAL)) == 11
    assert channel([{}, {}], [{}]).credit(np.arange(3))[0].tolist() == [TARGET, GHOST, GHOST]


def test_a_car_on_a_curve_is_measured_at_its_true_range_speed_and_angle():
    """Both cars take a bend, in rows that are rounded as SUMO's are. The radar is on the one behind."""

    def on_bend(time, speed, start):
        return 40j * (1 - np.exp(1j * (start + speed * time) / 40))

    def track(speed, start):
        times = np.arange(-1, 3, 0.1)
        return np.column_stack([times, on_bend(times, speed, start).real, on_bend(times, speed, start).imag]).round(2)

    def sight(time):
        ahead = np.exp(12j * time / 40)
        return (on_bend(time, 14, 18) - on_bend(time, 12, 0) - 2 * ahead) / ahead

    radar = fmcw.RadarSettings(**ARRAY)
    scenario = fmcw.Scenario(
        duration=2.0,
        radar=radar,
        radars=[scripted(0.0, 0.73, 1.9, mounted_on=0, offset=(2, 0))],
        targets=[{"track": track(12, 0)}, {"track": track(14, 18), "rcs_dbsm": -15}],
    )
    found = fmcw.emulate(scenario, workers=1).detections.where(kind=TARGET)
    times = np.array([0.0, 0.73, 1.9]) + radar.packet_duration / 2
    assert found["range"] == pytest.approx(abs(sight(times)), abs=radar.range_resolution / 4)
    assert found["speed"] == pytest.approx((abs(sight(times + 1e-4)) - abs(sight(times))) / 1e-4, abs=0.05)
    assert found["angle"] == pytest.approx(np.angle(sight(times), deg=True), abs=0.5)
