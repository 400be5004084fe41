"""Where bodies are at any time, in any one unit of length: on a straight and steady course, or along a track."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fmcw_base.jit import exact_inline, inline, kernel

_STATE = np.dtype(
    [
        *((name, "f8") for name in ("x", "y", "z", "vx", "vy", "vz")),  # at time 0
        *((name, "f8") for name in ("ahead_x", "ahead_y")),  # the unit vector of the heading
        *((name, "i8") for name in ("first", "end")),  # its track is Motion.knots[first:end]
    ]
)


Feature = Literal[True] | None
"""On or off. Numba leaves out a branch on `argument is not None`, so what a run does not use is not compiled."""


class Body(Protocol):
    """Anything with a position at time 0 and a velocity, in up to three coordinates."""

    @property
    def position(self) -> Sequence[float]: ...
    @property
    def velocity(self) -> Sequence[float]: ...


@dataclass(frozen=True, eq=False)
class Track:
    """A course in the plane: cubic between knots, and straight on beyond the first and the last."""

    knots: NDArray[np.float64]
    """Rows of time, x, y, the heading in radians, and the rates of those three."""

    def scaled(self, factor: float) -> "Track":
        """The same course in another unit of length."""
        return Track(self.knots * [1, factor, factor, 1, factor, factor, 1])

    def carrying(self, forward: float, left: float, turned: float) -> "Track":
        """The course of a point that is fixed to this body, and whose heading is `turned` radians from the body's."""
        knots = self.knots.copy()
        arm = complex(forward, left) * np.exp(1j * knots[:, 3])
        swing = 1j * knots[:, 6] * arm
        knots[:, 1:6] += np.column_stack([arm.real, arm.imag, np.full(len(arm), turned), swing.real, swing.imag])
        return Track(knots)

    def velocities(self) -> NDArray[np.float64]:
        """`[n, 2]`, in whose convex hull the velocity always lies: the control points of its Bézier curves."""
        times, places, rates = self.knots[:, :1], self.knots[:, 1:3], self.knots[:, 4:6]
        return np.concatenate([rates, 3 * np.diff(places, axis=0) / np.diff(times, axis=0) - rates[1:] - rates[:-1]])


class Pose(NamedTuple):
    """A body at one moment t, as the straight course that it is then on: it is at (x + vx·t, y + vy·t)."""

    x: float
    y: float
    vx: float
    vy: float
    ahead_x: float  # the unit vector of its heading
    ahead_y: float
    turn: float  # rad/s


class Motion(NamedTuple):
    """The motion of numbered bodies."""

    states: NDArray[Any]
    knots: NDArray[np.float64]  # of all the tracks
    extent: float  # no two bodies are further apart than extent + spreading·|t|
    spreading: float
    top_speed: float  # nor is any faster than this
    tracked: Feature  # whether kernels look for tracks

    @classmethod
    def of(
        cls, bodies: Iterable[Body], tracks: Sequence[Track | None] = (), headings: Sequence[float] = ()
    ) -> "Motion":
        """A body's track, if it has one, takes the place of its position, its velocity and its heading in radians."""
        lines = np.array([(*body.position, 0, 0)[:3] + (*body.velocity, 0, 0)[:3] for body in bodies], float)
        states = np.zeros(len(lines), _STATE)
        for name, column in zip(_STATE.names or (), lines.T, strict=False):
            states[name] = column
        states["ahead_x"], states["ahead_y"] = list(map(math.cos, headings)) or 1, list(map(math.sin, headings)) or 0
        knots, velocities, count = [np.zeros((0, 7))], [], 0
        for number, track in enumerate(tracks):
            if track is not None:
                states[number] = (0, 0, 0, 0, 0, 0, 1, 0, count, count := count + len(track.knots))
                knots.append(track.knots)
                velocities.append(np.pad(track.velocities(), ((0, 0), (0, 1))))
        motion = cls(states, np.concatenate(knots), 0.0, 0.0, 0.0, count > 0 or None)
        speeds = np.concatenate([lines[states["end"] == 0, 3:], *velocities])
        extent, spreading = (math.hypot(*np.ptp(points, axis=0)) for points in (motion.positions(0.0), speeds))
        return motion._replace(
            extent=extent, spreading=spreading, top_speed=float(np.linalg.norm(speeds, axis=1).max())
        )

    def positions(self, time: float) -> NDArray[np.float64]:
        """`[body, 3]` at a moment."""
        return self._at(time)[:, :3]

    def headings(self, time: float) -> NDArray[np.float64]:
        """`[body]` at a moment, in radians counter-clockwise from +x."""
        return self._at(time)[:, 3]

    def _at(self, time: float) -> NDArray[np.float64]:
        states, table = self.states, np.empty((len(self.states), 4))
        for column, name in enumerate("xyz"):
            table[:, column] = states[name] + states["v" + name] * time
        table[:, 3] = np.arctan2(states["ahead_y"], states["ahead_x"])
        if len(self.knots):
            _locate(states, self.knots, float(time), table)
        return table


@kernel
def _locate(states: NDArray[Any], knots: NDArray[np.float64], time: float, table: NDArray[np.float64]) -> None:
    for body in range(len(states)):
        if states[body].end:
            now = follow(knots, states[body].first, states[body].end, time)
            table[body, 0], table[body, 1] = now.x + now.vx * time, now.y + now.vy * time
            table[body, 3] = math.atan2(now.ahead_y, now.ahead_x)


@inline
def pose_of(motion: Motion, body: int, time: float) -> Pose:
    return _pose(motion.states[body], motion.knots, motion.tracked, time)


@inline
def _pose(state: Any, knots: NDArray[np.float64], tracked: Feature, time: float) -> Pose:
    if tracked is not None and state.end:
        return follow(knots, state.first, state.end, time)
    return Pose(state.x, state.y, state.vx, state.vy, state.ahead_x, state.ahead_y, 0.0)


@kernel
def follow(knots: NDArray[np.float64], first: int, end: int, time: float) -> Pose:
    """The pose on the track `knots[first:end]`."""
    row, count = first, end - first
    while count > 1:
        half = count // 2
        row += half if knots[row + half, 0] <= time else 0
        count -= half
    after = row + 1 if row + 1 < end and time > knots[row, 0] else row
    age, scale = time - knots[row, 0], 1 / (knots[after, 0] - knots[row, 0]) if after > row else 0.0
    x, vx = _cubic(knots[row, 1:], knots[after, 1:], age, scale)
    y, vy = _cubic(knots[row, 2:], knots[after, 2:], age, scale)
    heading, turn = _cubic(knots[row, 3:], knots[after, 3:], age, scale)
    return Pose(x - vx * time, y - vy * time, vx, vy, math.cos(heading), math.sin(heading), turn)


@inline
def _cubic(start: NDArray[np.float64], stop: NDArray[np.float64], age: float, scale: float) -> tuple[float, float]:
    """Item 0 and its rate, which is item 3, by Hermite's cubic between knots 1/`scale` apart. If that is 0, a line."""
    value, rate, mean = start[0], start[3], (stop[0] - start[0]) * scale
    square, cube = (3 * mean - 2 * rate - stop[3]) * scale, (rate + stop[3] - 2 * mean) * scale * scale
    return value + age * (rate + age * (square + age * cube)), rate + age * (2 * square + 3 * age * cube)


@inline
def between(near: Pose, far: Pose, time: float, z: float = 0.0, vz: float = 0.0) -> tuple[float, float, float, float]:
    """The distance, its rate of change, and x and y of the unit vector from `near` to `far` (0 if they coincide)."""
    vx, vy = far.vx - near.vx, far.vy - near.vy
    x, y = far.x - near.x + vx * time, far.y - near.y + vy * time
    distance = math.sqrt(x * x + _square(y) + z * z)
    scale = 1 / distance if distance > 0 else 0.0
    return distance, (x * vx + y * vy + z * vz) * scale, x * scale, y * scale


@exact_inline
def _square(value: float) -> float:
    """Rounded before it is added. A compiler would fuse either of two squares, and a delay's last bit shows."""
    return value * value


@inline
def line_of_sight(motion: Motion, near: int, far: int, time: float) -> tuple[float, float, float, float]:
    """What `between` gives for two numbered bodies, in space."""
    states = motion.states
    vz = states[far].vz - states[near].vz
    z = states[far].z - states[near].z + vz * time
    return between(pose_of(motion, near, time), pose_of(motion, far, time), time, z, vz)


@inline
def greatest_distance(motion: Motion, time: float) -> float:
    """A bound on the distance between any two bodies, from −|time| to |time|."""
    return motion.extent + motion.spreading * abs(time)
