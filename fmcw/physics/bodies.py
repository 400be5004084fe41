"""How a world's targets and radars move: on their own, or fixed to a carrier."""

import cmath
import functools
import math

import numpy as np

from fmcw.scenario import Radar, Target, World
from fmcw_base.motion import Motion, Track
from fmcw_base.tracks import smooth_track

# The MAC and the channel both ask for each track, and so does every figure of a recording.
_smooth_track = functools.lru_cache(maxsize=4096)(smooth_track)


def motion_of(world: World) -> Motion:
    """The motion of the targets and then the radars, in metres."""
    tracks = [_smooth_track(target.track, _heading(target)) if target.track else None for target in world.targets]
    headings = [*map(_heading, world.targets), *(math.radians(radar.heading_deg) for radar in world.radars)]
    return Motion.of((*world.targets, *world.radars), tracks + radar_tracks(world), headings)


def radar_tracks(world: World) -> list[Track | None]:
    """Each radar's track, with the heading of its antennas. None if its own position and velocity say it all."""
    return [_radar_track(radar, world) for radar in world.radars]


def _radar_track(radar: Radar, world: World) -> Track | None:
    turned = math.radians(radar.heading_deg)
    if radar.track:
        return _smooth_track(radar.track, 0.0).carrying(0.0, 0.0, turned)
    if radar.mounted_on is None:
        return None
    carrier, offset = world.targets[radar.mounted_on], radar.offset
    if carrier.track:
        track = _smooth_track(carrier.track, _heading(carrier))
    elif offset:
        track = Track(np.array([[0.0, *carrier.position, _heading(carrier), *carrier.velocity, 0.0]]))
    else:
        return None
    if offset:
        return track.carrying(*offset, turned)
    start = Motion.of([carrier], [track])
    arm = (complex(*radar.position) - complex(*start.positions(0)[0, :2])) * cmath.exp(-1j * start.headings(0)[0])
    return track.carrying(arm.real, arm.imag, turned)


def _heading(target: Target) -> float:
    """The direction of its length, unless a track turns it."""
    if target.heading_deg is not None:
        return math.radians(target.heading_deg)
    return math.atan2(target.velocity[1], target.velocity[0]) if any(target.velocity) else 0.0
