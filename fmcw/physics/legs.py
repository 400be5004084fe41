"""The ways from an antenna to one point: straight, off the road, and off each rail, less what bodies block.

A direct ray is one such *leg*, and an echo is two. Reflections are first-order images, and all is in the plane but
for the road's. Between heights h1 and h2, that ray is the straight one times

    Γ(ψ)·(l0/l1)·exp(−j2π(l1 − l0)/λ),    l0² = d² + (h1 − h2)²,  l1² = d² + (h1 + h2)²,  sin ψ = (h1 + h2)/l1
    Γ = (k·sin ψ − √(ε − cos²ψ)) / (k·sin ψ + √(ε − cos²ψ)),    k = ε if the polarisation is vertical, else 1
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from fmcw.arrays import Floats, Record, Records
from fmcw.physics.antennas import field_gain
from fmcw.scenario import World
from fmcw_base.jit import exact_inline, inline, kernel, vector_kernel
from fmcw_base.motion import Feature, Motion, Pose, between, pose_of

ROAD, RAIL, BODY = 1, 2, 4  # flags of `via`: off the road, off a rail, through a body
MOST_IMAGES = 8  # where more rails than this join two points, the strongest are kept

LEG = np.dtype(
    [
        ("length", "f8"),
        ("speed", "f8"),  # the rate of that
        ("spreading", "f8"),  # the distance by which the field is divided
        ("gain", "f8"),  # of the field: the antenna's, a reflection's, and blockage
        ("phase", "f8"),  # of that, in turns
        ("near", "c16"),  # exp(jθ) at the antenna, with θ from its heading
        ("far", "c16"),  # the same at the other end
        ("level", "f8"),  # what an array sees of those, which is less of a ray from below
        ("via", "i4"),
        ("rail", "i4"),  # its number, or −1
    ]
)
_RAIL = np.dtype([("start", "c16"), ("along", "c16"), ("length", "f8")])
_SURROUNDINGS = np.dtype(
    [
        ("min_distance", "f8"),
        ("permittivity", "c16"),
        ("blockage", "f8"),  # nepers for each body
        ("road", "i8"),
        ("is_vertical", "i8"),
    ]
)
OUTLINE_ROWS = 6  # of `outlines[row, body]`: the centre's x and y, the heading's, and half the length and width
_SHADOW_EDGE = 0.1  # metres into an outline at which its whole loss is reached. A step would spread in Doppler.


class End(NamedTuple):
    """One end of a leg."""

    pose: Pose
    height: float
    body: int  # the target that it is on, which does not block it, or −1


def surroundings_of(world: World) -> tuple[Records, Records]:
    """One row of the settings that kernels need, and the rails."""
    keys, ends = world.propagation, np.reshape(world.propagation.rails, (-1, 2, 2)) @ np.array([1, 1j])
    loss = keys.blockage * keys.blockage_loss_db * math.log(10) / 20
    permittivity = complex(keys.road_permittivity[0], -keys.road_permittivity[1])
    settings = world.min_distance, permittivity, loss, keys.road, keys.polarisation == "vertical"
    rails = [(start, (stop - start) / abs(stop - start), abs(stop - start)) for start, stop in ends]
    return np.array([settings], _SURROUNDINGS), np.array(rails, _RAIL)


@exact_inline
def find_legs(
    detailed: Feature,
    around: Record,
    rails: Records,
    outlines: Floats,
    antenna: Record,
    patterns: Floats,
    near: End,
    far: End,
    time: float,
    least: float,
    legs: Records,
) -> int:
    """Fill `legs` with those whose gain over their spreading is `least` or more, and count them."""
    count, start, stop = 0, position(near.pose, time), position(far.pose, time)
    for rail in range(-1, len(rails) if detailed is not None else 0):
        seen, corner, mirror = far.pose, stop, 0j
        if detailed is not None and rail >= 0:
            corner, mirror = bounce(rails[rail], start, stop), rails[rail].along * rails[rail].along
            if math.isnan(corner.real):
                continue
            seen = _image(far.pose, rails[rail].start, mirror)
        length, speed, x, y = between(near.pose, seen, time)
        spreading, way = max(length, around.min_distance), _from_heading(near.pose, x, y)
        if antenna.gain < least * spreading:
            continue
        gain, depth = field_gain(detailed, antenna, patterns, way), 0.0
        if detailed is not None and around.blockage and gain >= least * spreading:
            depth = _shadow(outlines, start, corner, near.body, far.body)
            depth += _shadow(outlines, corner, stop, near.body, far.body) if rail >= 0 else 0.0
            gain *= math.exp(-around.blockage * depth)
        row = _weakest(legs, gain / spreading) if detailed is not None and count == len(legs) else count
        if gain < least * spreading or row < 0:
            continue
        leg, back = legs[row], complex(-x, -y) if rail < 0 else complex(-x, y) * mirror
        leg.length, leg.speed, leg.spreading, leg.gain = length, speed, spreading, gain
        leg.near, leg.far, leg.level = way, _from_heading(far.pose, back.real, back.imag), 1.0
        leg.via, leg.rail = (RAIL if rail >= 0 else 0) | (BODY if depth > 0.5 else 0), rail
        leg.phase = 0.5 if rail >= 0 and around.is_vertical else 0.0  # a field along a conductor is reversed
        count = max(count, row + 1)
        if detailed is not None and rail < 0 and around.road:
            _off_road(around, leg, near.height, far.height, legs[count])
            count += 1
    return count


@inline
def position(pose: Pose, time: float) -> complex:
    return complex(pose.x + pose.vx * time, pose.y + pose.vy * time)


@inline
def _from_heading(pose: Pose, x: float, y: float) -> complex:
    return complex(pose.ahead_x * x + pose.ahead_y * y, pose.ahead_x * y - pose.ahead_y * x)


@kernel
def _weakest(legs: Records, strength: float) -> int:
    """The row of the weakest leg off a rail, or −1 if none is weaker than this."""
    weakest = -1
    for row in range(len(legs)):
        if legs[row].rail >= 0 and legs[row].gain < strength * legs[row].spreading:
            weakest, strength = row, legs[row].gain / legs[row].spreading
    return weakest


@kernel
def bounce(rail: Record, start: complex, stop: complex) -> complex:
    """Where a ray between two points meets a rail. NaN if it would miss the rail, or they are on opposite sides."""
    a, b = (start - rail.start) * rail.along.conjugate(), (stop - rail.start) * rail.along.conjugate()
    along = (a.real * b.imag + b.real * a.imag) / (a.imag + b.imag) if a.imag * b.imag > 0 else -1.0
    return complex(rail.start + along * rail.along if 0 <= along < rail.length else math.nan)


@inline
def _image(pose: Pose, origin: complex, mirror: complex) -> Pose:
    """A course mirrored in the line through `origin` whose direction, squared, is `mirror`."""
    place = origin + complex(pose.x - origin.real, origin.imag - pose.y) * mirror
    velocity = complex(pose.vx, -pose.vy) * mirror
    return Pose(place.real, place.imag, velocity.real, velocity.imag, pose.ahead_x, pose.ahead_y, pose.turn)


@kernel
def _off_road(around: Record, straight: Record, near_height: float, far_height: float, leg: Record) -> None:
    distance, rise, drop = straight.length, near_height - far_height, near_height + far_height
    over, under = math.sqrt(distance * distance + rise * rise), math.sqrt(distance * distance + drop * drop)
    sine, cosine, cosine_over = drop / under, distance / under, distance / over if over > 0 else 1.0
    root, scaled = cmath.sqrt(around.permittivity - cosine * cosine), complex(sine)
    if around.is_vertical:
        scaled *= around.permittivity
    reflection = (scaled - root) / (scaled + root)
    leg.length = distance + 4 * near_height * far_height / (over + under)
    leg.speed = straight.speed * (1 + cosine - cosine_over)
    leg.spreading = straight.spreading * max(under, around.min_distance) / max(over, around.min_distance)
    leg.gain, leg.phase = straight.gain * abs(reflection), cmath.phase(reflection) / (2 * math.pi)
    leg.near, leg.far, leg.level = straight.near, straight.far, over / under
    leg.via, leg.rail = straight.via | ROAD, -1


@inline
def outline(detailed: Feature, around: Record, motion: Motion, targets: Records, time: float, outlines: Floats) -> None:
    """Fill `outlines`, if bodies block."""
    if detailed is not None and around.blockage:
        _outline(motion, targets, time, outlines)


@kernel
def _outline(motion: Motion, targets: Records, time: float, outlines: Floats) -> None:
    """A point, and a body that is absent, has no size, and so no ray is ever inside it."""
    for number in range(len(targets)):
        target, pose = targets[number], Pose(0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0)
        is_solid = target.half_length > 0 and target.since <= time < target.until
        if is_solid:
            pose = pose_of(motion, number, time)
        outlines[0, number], outlines[1, number] = pose.x + pose.vx * time, pose.y + pose.vy * time
        outlines[2, number], outlines[3, number] = pose.ahead_x, pose.ahead_y
        outlines[4, number], outlines[5, number] = target.half_length * is_solid, target.half_width * is_solid


@vector_kernel
def _shadow(outlines: Floats, start: complex, stop: complex, own: int, other: int) -> float:
    """How many bodies, but for two, a ray crosses. One that it only grazes counts in part.

    A segment is as deep in a rectangle as they overlap along the worst of three axes: its normal, and the two sides.
    """
    x, y, half = (start.real + stop.real) / 2, (start.imag + stop.imag) / 2, (stop - start) * 0.5
    scale, total = 1 / max(math.sqrt(half.real * half.real + half.imag * half.imag), 1e-9), 0.0
    for body in range(outlines.shape[1]):
        dx, dy, ax, ay = outlines[0, body] - x, outlines[1, body] - y, outlines[2, body], outlines[3, body]
        length, width = outlines[4, body], outlines[5, body]
        along, across = abs(half.real * ax + half.imag * ay), abs(half.real * ay - half.imag * ax)
        depth = (length * across + width * along - abs(half.real * dy - half.imag * dx)) * scale
        depth = min(depth, length + along - abs(dx * ax + dy * ay))
        depth = min(depth, width + across - abs(dx * ay - dy * ax))
        total += min(depth, _SHADOW_EDGE) if (depth > 0) & (body != own) & (body != other) else 0.0
    return total / _SHADOW_EDGE


@inline
def echoing_point(detailed: Feature, body: Pose, target: Record, receiver: Pose, time: float) -> Pose:
    if detailed is not None and target.half_length:
        return _nearest_point(body, target.half_length, target.half_width, receiver, time)
    return body


@kernel
def _nearest_point(body: Pose, half_length: float, half_width: float, viewer: Pose, time: float) -> Pose:
    """The point of a body's outline that is nearest to a viewer. It slides along a side as the viewer passes."""
    ahead, centre = complex(body.ahead_x, body.ahead_y), position(body, time)
    seen = (position(viewer, time) - centre) * ahead.conjugate()
    drift = complex(viewer.vx - body.vx, viewer.vy - body.vy) * ahead.conjugate() - 1j * body.turn * seen
    arm = complex(min(max(seen.real, -half_length), half_length), min(max(seen.imag, -half_width), half_width))
    sliding = complex(drift.real if arm.real == seen.real else 0.0, drift.imag if arm.imag == seen.imag else 0.0)
    velocity = complex(body.vx, body.vy) + (sliding + 1j * body.turn * arm) * ahead
    place = centre + arm * ahead - velocity * time
    return Pose(place.real, place.imag, velocity.real, velocity.imag, body.ahead_x, body.ahead_y, body.turn)
