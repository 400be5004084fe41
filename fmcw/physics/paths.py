"""What the channel hands to the mixer, and the paths that are listed instead of traced: fixed ones, and a user's."""

import math

import numpy as np

from fmcw.arrays import Records
from fmcw.physics.background import fixed_paths
from fmcw.physics.transmitters import clock_rate
from fmcw.scenario import World
from fmcw.scenario.problems import refusal
from fmcw.scenario.propagation import path_conflicts

# The kinds of path. DIRECT is the line of sight alone, and MIRRORED is another radar's ray off the road or a rail.
DIRECT, OFF_TARGET, MIRRORED, LEAKED, OFF_CLUTTER = range(5)
_FIELDS = [
    ("gain", "f8"),  # in amplitude, from antenna port to antenna port, at the centre of the sender's own sweep
    ("phase", "f8"),  # of the gain, in turns, without the carrier's
    ("delay", "f8"),
    ("delay_rate", "f8"),  # positive when receding
    ("departure", "c16"),  # exp(jθ), with θ from the sender's heading and positive to its left
    ("arrival", "c16"),  # the same at the receiver
    ("sender", "i8"),  # the radar whose chirps it carries
    ("source", "i8"),  # whom its signal is credited to
    ("kind", "i4"),
    ("via", "i4"),  # the flags of `legs`
    ("target", "i4"),  # that it is off, or −1
    ("rail_out", "i2"),  # the rail on its way to the target, or to the receiver if there is no target; or −1
    ("rail_back", "i2"),  # and on its way from the target
]
PATH = np.dtype(_FIELDS)
LISTED = np.dtype([*_FIELDS, ("time", "f8"), ("since", "f8"), ("until", "f8"), ("receiver", "i4"), ("is_fixed", "i4")])
"""A path as it is at `time`, which is there from `since` to `until`."""


def listed_paths(world: World) -> Records:
    """A world's `LISTED` paths, in order of their receivers, with no `source` yet."""
    if problems := list(path_conflicts(world.propagation, len(world.radars), len(world.targets))):
        raise refusal("scenario", problems)
    parts = [np.zeros(0, LISTED), *_given(world)]
    for number, radar in enumerate(world.radars):
        if len(fixed := fixed_paths(radar, world.seed, number)):
            parts.append(rows := _blank(len(fixed), number, number))
            for name in ("gain", "phase", "delay", "departure", "arrival"):
                rows[name] = fixed[name]
            rows["kind"], rows["is_fixed"] = np.where(fixed["is_clutter"], OFF_CLUTTER, LEAKED), True
    listed = np.concatenate(parts)
    return listed[np.argsort(listed["receiver"], kind="stable")]


def _given(world: World) -> list[Records]:
    """Each of the user's snapshots holds until its link's next, and the first also holds before its time."""
    links: dict[tuple[int, int], list[Records]] = {}
    for given in sorted(world.propagation.paths, key=lambda given: given.time):
        rows = _blank(len(given.delay), given.sender, given.receiver)
        gain, sender = np.reshape(given.gain, (-1, 2)) @ np.array([1, 1j]), world.radars[given.sender]
        rows["gain"], rows["phase"], rows["delay"] = np.abs(gain), np.angle(gain) / (2 * math.pi), given.delay
        rows["delay_rate"] = np.negative(given.doppler or 0.0) / (sender.centre_frequency * clock_rate(sender))
        for name, angles in (("departure", given.departure_deg), ("arrival", given.arrival_deg)):
            rows[name] = np.exp(1j * np.radians(angles or 0.0))
        rows["time"], rows["target"] = given.time, given.target or -1
        is_first = np.arange(len(rows)) == np.argmin([*given.delay, np.inf])
        others = OFF_CLUTTER if given.sender == given.receiver else np.where(is_first, DIRECT, MIRRORED)
        rows["kind"] = np.where(rows["target"] >= 0, OFF_TARGET, others)
        if earlier := links.setdefault((given.sender, given.receiver), []):
            earlier[-1]["until"] = rows["since"] = given.time
        earlier.append(rows)
    return [rows for snapshots in links.values() for rows in snapshots]


def _blank(count: int, sender: int, receiver: int) -> Records:
    rows = np.zeros(count, LISTED)
    rows["sender"], rows["receiver"], rows["since"], rows["until"] = sender, receiver, -np.inf, np.inf
    rows["target"] = rows["rail_out"] = rows["rail_back"] = -1
    return rows
