"""Tracks follow their rows, and take no speed from rounding or from a one-step lane change."""

import numpy as np
import pytest

import fmcw
from fmcw.physics.bodies import motion_of
from fmcw.scenario import place
from fmcw_base.motion import Motion
from fmcw_base.tracks import smooth_track


def follow(rows, times):
    """Positions as x + jy, velocities by differencing those, and headings in degrees."""
    motion = Motion.of([fmcw.Target()], [smooth_track(rows)])
    before, after = (np.array([motion.positions(t + step)[0, :2] @ [1, 1j] for t in times]) for step in (-1e-5, 1e-5))
    return (before + after) / 2, (after - before) / 2e-5, np.degrees([motion.headings(t)[0] for t in times])


def rows_of(times, places, digits=2):
    return np.column_stack([times, places.real.round(digits), places.imag.round(digits)])


def bend(times, radius=60.0, speed=15.0):
    """Places and velocities on a left turn that sets off along +x."""
    turn = np.exp(1j * speed / radius * times)
    return 1j * radius * (1 - turn), speed * turn


@pytest.mark.parametrize("step", [0.001, 0.01, 0.1, 0.5, 1.0])
def test_a_rounded_bend_has_its_true_speed_and_heading_from_end_to_end(step):
    times, probes = np.arange(0, 8 + step / 2, step), np.linspace(0, 8, 97)
    places, velocities, headings = follow(rows_of(times, bend(times)[0]), probes)
    true_places, true_velocities = bend(probes)
    assert abs(places - true_places).max() < 0.02
    errors = abs(velocities - true_velocities)  # differences alone would be out by 0.01 / step
    assert errors.max() < 0.08
    assert errors[12:-12].max() < 0.04
    assert headings == pytest.approx(np.angle(true_velocities, deg=True), abs=0.3)


@pytest.mark.parametrize("digits", [1, 2])
def test_rounding_makes_no_speed_on_uneven_steps(digits):
    times = np.cumsum(np.random.default_rng(1).uniform(0.02, 0.06, 150))
    velocities = follow(rows_of(times, (13.891 + 4.2j) * times, digits), np.linspace(0.5, 5, 90))[1]
    assert abs(velocities - (13.891 + 4.2j)).max() < 10.0**-digits


@pytest.mark.parametrize(("rate", "digits"), [(30, 2), (30, 3), (60, 2), (24, 2)])
def test_rounded_times_make_no_speed(rate, digits):
    times = np.delete(np.arange(6 * rate), [40, 77, 78]) / rate  # with dropped frames
    velocities = follow(rows_of(times.round(digits), 27.77 * times + 0j), np.linspace(0.5, 5.5, 90))[1]
    assert abs(velocities - 27.77).max() < 0.05


def test_times_that_are_truly_a_little_uneven_are_kept():
    times = np.arange(150) / 25 + np.random.default_rng(1).uniform(-0.005, 0.005, 150)
    velocities = follow(rows_of(times, 27.77 * times + 0j), np.linspace(0.5, 5.5, 90))[1]
    assert abs(velocities - 27.77).max() < 0.02


@pytest.mark.parametrize(("digits", "error"), [(1, 0.1), (0, 1)])
def test_coarse_rounding_is_found_whatever_its_origin(digits, error):
    times = np.arange(60) / 10
    rows = rows_of(times, (13.73 + 7.41j) * times, digits) + np.array([0, -2.194, 1.75])
    assert abs(follow(rows, np.linspace(0.5, 5.5, 90))[1] - (13.73 + 7.41j)).max() < error


@pytest.mark.parametrize(
    ("step", "count", "jumps", "lane"),
    [(0.1, 60, [30, 31, 32], 3.2), (0.1, 60, [1, 2], 3.2), (0.1, 60, [30], 1.6), (0.1, 4, [2], 3.2), (1, 4, [2], 3.2)],
)
def test_jumps_in_a_row_narrow_ones_and_those_of_a_short_stay(step, count, jumps, lane):
    times, aside = np.arange(count) * step, lane * np.searchsorted(jumps, np.arange(count), "right")
    velocities = follow(rows_of(times, 27.77 * times + 1j * aside), np.linspace(0, times[-1], 200))[1]
    assert abs(velocities.imag).max() < 0.65 * lane * len(jumps)  # a half sine over 3 s peaks at π/6 of its height


@pytest.mark.parametrize("with_heading", [False, True])
@pytest.mark.parametrize("step", [0.05, 0.1, 1.0])
def test_a_jump_between_lanes_becomes_a_lane_change(step, with_heading):
    times, way = np.arange(0, 12 + step / 2, step), np.exp(0.6j)
    rows = rows_of(times, (25 * times + 3.2j * (times > 6.01)) * way)
    rows = np.column_stack([rows, np.full(len(rows), np.degrees(0.6))]) if with_heading else rows
    places, velocities, _ = follow(rows, np.linspace(0, 12, 241))
    assert (velocities / way).real == pytest.approx(25, abs=0.05)
    assert abs((velocities / way).imag).max() < 1.8
    assert (places / way).imag[[40, -40]] == pytest.approx([0, 3.2], abs=0.02)


def test_a_jump_on_a_bend_keeps_the_speed():
    times = np.arange(0, 8, 0.1)
    places, velocities = bend(times)
    rows = rows_of(times, places - 3.2j * velocities / 15 * (times > 4))
    assert abs(follow(rows, np.linspace(0, 7.9, 200))[1]).max() < 15 * 63.2 / 60 + 0.4


@pytest.mark.parametrize(
    "rows",
    [
        [[0, 0, 0], [1, 10, 0], [2, 20, 0], [3, 20, 10], [4, 20, 20], [5, 20, 30]],
        [[0, 0, 0], [4, 80, 0], [8, 160, 3.5], [12, 240, 3.5], [16, 320, 3.5]],
        rows_of(np.arange(9.0), bend(np.arange(9.0), radius=30)[0]).tolist(),
    ],
)
def test_waypoints_are_not_taken_for_jumps(rows):
    times, x, y = np.transpose(rows)
    assert follow(rows, times)[0] == pytest.approx(x + 1j * y, abs=0.01)


def test_a_quick_swerve_between_far_waypoints_leaves_the_straights_straight():
    places = follow([[0, 0, 0], [10, 200, 0], [10.5, 210, 3.5], [20, 400, 3.5]], [5, 10, 10.25, 15])[0]
    assert places == pytest.approx([100, 200, 205 + 1.75j, 300 + 3.5j], abs=1e-6)


def test_a_small_vibration_in_exact_rows_is_kept():
    times = np.arange(0, 0.2, 1e-4)
    rows = rows_of(times, 10 + 1e-3 * np.sin(2 * np.pi * 50 * times) + 0j, 12)
    assert follow(rows, [0.1])[1] == pytest.approx(2 * np.pi * 50e-3, rel=1e-3)


def test_a_body_that_stops_stands_still_and_keeps_its_heading():
    times = np.arange(0, 8, 0.1)
    braking = np.minimum(times, 3)
    rows = rows_of(times, (12 * braking - 2 * braking**2) * np.exp(2j))
    _, velocities, headings = follow(rows, np.linspace(3.1, 9, 50))
    assert not velocities.any()
    assert headings == pytest.approx(np.degrees(2), abs=2)


def test_beyond_its_rows_a_body_goes_straight_on():
    places, _, headings = follow([[1, 40, 0], [2, 62, 0.4]], [-1, 1.5, 4])
    assert places == pytest.approx([-4 - 0.8j, 51 + 0.2j, 106 + 1.2j])
    assert headings == pytest.approx(np.degrees(np.arctan2(0.4, 22)))
    assert follow([[3, 5, 6, 30]], [0]) == pytest.approx((5 + 6j, 0, 30))


def test_headings_turn_the_short_way_round():
    assert follow([[0, 0, 0, 350], [1, 10, 0, 10]], [0.5])[2] == pytest.approx(0, abs=1e-9)


def test_a_mounted_radar_turns_with_its_carrier_and_the_bounds_hold():
    times = np.arange(0, 6, 0.1)
    car = {"track": rows_of(times, bend(times)[0], 9).tolist()}
    radars = [{"mounted_on": 0, "position": (2, 1), "heading_deg": 45}, {"position": (-30, 0), "velocity": (-5, 0)}]
    motion = motion_of(place(fmcw.Scenario(targets=[car], radars=radars)))
    for time in (0.0, 2.34, 5.9):
        (place_now, velocity), places = bend(time), motion.positions(time)[:, :2] @ [1, 1j]
        assert places[1] == pytest.approx(place_now + (2 + 1j) * velocity / 15, abs=0.005)
        assert np.degrees(motion.headings(time)[1]) == pytest.approx(np.angle(velocity, deg=True) + 45, abs=0.1)
        assert abs(places[:, None] - places).max() <= motion.extent + motion.spreading * time
    assert abs(np.diff(motion.positions(60.0)[:2, :2] @ [1, 1j])) == pytest.approx(np.sqrt(5), abs=0.005)
