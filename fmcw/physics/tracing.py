"""The tracer: it joins legs into the paths that reach one receiver at one instant.

Direct ray (Friis):        P = Pt·Gt·Gr·λ² / (4π·d)²
Echo (radar equation):     P = Pt·Gt·Gr·λ²·σ / ((4π)³·d1²·d2²)
"""

import math
from typing import NamedTuple

import numpy as np

from fmcw.arrays import Floats, Integers, Record, Records
from fmcw.physics import draws
from fmcw.physics.antennas import field_gain
from fmcw.physics.legs import RAIL, ROAD, End, echoing_point, find_legs, outline, position
from fmcw.physics.paths import DIRECT, MIRRORED, OFF_TARGET
from fmcw.scenario import SPEED_OF_LIGHT
from fmcw_base.jit import inline, kernel
from fmcw_base.motion import Feature, Motion, Pose, between, pose_of

EVERY_SOURCE, OWN_SIGNAL, OTHER_RADARS, NO_SOURCE = -1, -2, -3, -4  # selectors, beside a source's number

_MERGED = 1.5  # cells within which an image and its target make one peak, which finds the target

# A target as the receiver sees it: the course of the point that echoes, and of the legs to it, the best and the count.
SPOT = np.dtype([*((name, "f8") for name in ("x", "y", "vx", "vy", "strength")), ("legs", "i8")])


class Layout(NamedTuple):
    """A world as the tracer reads it. Bodies are numbered with the targets first and then the radars.

    Sources of signal are numbered: targets; leakage and clutter, if any radar has them; each target's images, if
    there are rails; radars.
    """

    motion: Motion
    antennas: Records  # [radar]
    patterns: Floats
    targets: Records
    surroundings: Records
    rails: Records
    listed: Records  # in order of their receivers
    first_listed: Integers  # [radar + 1]
    detailed: Feature  # off for points on straight lines in free space, without measured patterns
    is_free: bool  # there is no road, rail or blockage
    is_traced: bool  # false if the listed paths are all that there is
    reflections: bool
    legs: int  # the most between two points
    first_image: int  # as a source
    own_sources: int  # which carry a receiver's own signal. They come first, so radar n is source own_sources + n.
    most_paths: int  # that can reach one receiver
    reach: float = 0.0  # no path's delay is over reach + reach_rate·|t|
    reach_rate: float = 0.0


class Room(NamedTuple):
    """Memory in which one thread can trace, as kernels allocate none."""

    paths: Records
    least: Floats  # [sender]: `trace` may drop a path of less gain, and drops them all if this is infinite
    newest: Integers  # [sender]: for the mixer, the column in the air of its last packet so far
    outlines: Floats
    spots: Records  # [target]
    legs: Records  # [target, leg] from the receiver; and in a last row, from a sender


class _Request(NamedTuple):
    wanted: int
    own_sources: int
    packet: int  # with the chirp's place in it, this keys the fluctuation of targets
    chirp: int


class _Echo(NamedTuple):
    sender: int
    target: int
    source: int
    image: int  # the source of a path off a rail, if the receiver can tell it from the straight one
    least: float
    length: float  # of the straight one, and its rate
    speed: float


@kernel
def trace(layout: Layout, receiver: int, time: float, packet: int, index: int, wanted: int, room: Room) -> int:
    """Fill `room.paths` with those of the `wanted` source at `time`, and return how many there are.

    What free space always has is never too weak: own echoes, and the direct rays of radars that are on the air.
    """
    motion, targets, patterns, rails = layout.motion, layout.targets, layout.patterns, layout.rails
    around, rx, detailed = layout.surroundings[0], layout.antennas[receiver], layout.detailed
    paths, least, _, outlines, spots, legs = room
    request, count = _Request(wanted, layout.own_sources, packet, index), 0
    here = End(pose_of(motion, len(targets) + receiver, time), rx.height, rx.mounted_on)
    first, end = senders_of(wanted, receiver, layout.own_sources, len(least) * layout.is_traced)
    reflects = layout.reflections and end - first > (first == receiver)
    outline(detailed, around, motion, targets, time, outlines)

    # The legs to each target. Own echoes take them both ways, and other radars' rays come back by them.
    for number in range(len(targets) * layout.is_traced):
        target, spot, image = targets[number], spots[number], layout.first_image + number
        is_own = _is_wanted(number, request) or (len(rails) > 0 and wanted == image)
        spot.legs = 0
        if not (is_own or reflects) or number == rx.mounted_on or not target.since <= time < target.until:
            continue
        there = End(
            echoing_point(detailed, pose_of(motion, number, time), target, here.pose, time), target.height, number
        )
        distance, speed, _, _ = between(here.pose, there.pose, time) if len(rails) else (0.0, 0.0, 0.0, 0.0)
        echo = _Echo(
            receiver, number, number, image, 0.0 if layout.is_free else least[receiver], 2 * distance, 2 * speed
        )
        product = 0.0 if reflects else echo.least / (rx.aperture * target.field)  # that two legs' strengths must have
        # Without rails, no leg is stronger than the straight one. With them, none is than that would be on boresight.
        faint = product * distance / rx.gain if len(rails) else math.sqrt(product)
        spot.legs = find_legs(detailed, around, rails, outlines, rx, patterns, here, there, time, faint, legs[number])
        spot.x, spot.y, spot.vx, spot.vy, spot.strength = there.pose.x, there.pose.y, there.pose.vx, there.pose.vy, 0.0
        back = legs[number][: spot.legs]
        for leg in range(len(back)):
            spot.strength = max(spot.strength, back[leg].gain / back[leg].spreading)
        if is_own:
            count += _echoes(request, echo, rx, target, rx, back, back, paths[count:])

    for sender in range(first, end):
        if sender == receiver or least[sender] == math.inf:
            continue
        tx, source, out = layout.antennas[sender], layout.own_sources + sender, legs[len(targets)]
        start = End(pose_of(motion, len(targets) + sender, time), tx.height, tx.mounted_on)
        faint = 0.0 if layout.is_free else least[sender] / (tx.aperture * rx.gain)
        for leg in range(find_legs(detailed, around, rails, outlines, tx, patterns, start, here, time, faint, out)):
            _ray(tx, out[leg], field_gain(detailed, rx, patterns, out[leg].far), sender, source, paths[count])
            count += 1
        for number in range(len(targets) * reflects):
            target, spot = targets[number], spots[number]
            if spot.legs == 0 or number == tx.mounted_on:
                continue
            there = End(Pose(spot.x, spot.y, spot.vx, spot.vy, 1.0, 0.0, 0.0), target.height, number)
            faint = least[sender] / (tx.aperture * target.field * spot.strength)
            if _apart(start, there, time) * faint * faint <= tx.gain * tx.gain:
                found = find_legs(detailed, around, rails, outlines, tx, patterns, start, there, time, faint, out)
                echo, back = _Echo(sender, number, source, source, least[sender], 0.0, 0.0), legs[number][: spot.legs]
                count += _echoes(request, echo, tx, target, rx, out[:found], back, paths[count:])

    listed = layout.listed[layout.first_listed[receiver] : layout.first_listed[receiver + 1]]
    return count + _listed(request, listed, time, least, paths[count:])


@inline
def senders_of(wanted: int, receiver: int, own_sources: int, radars: int) -> tuple[int, int]:
    """A range of radars that holds those whose signals a selector asks for."""
    if (wanted == EVERY_SOURCE) | (wanted == OTHER_RADARS):
        return 0, radars
    first = wanted - own_sources if wanted >= own_sources else receiver
    return first, min(first + (wanted != NO_SOURCE), radars)


@inline
def _is_wanted(source: int, request: _Request) -> bool:
    group = OWN_SIGNAL if source < request.own_sources else OTHER_RADARS
    return (request.wanted == EVERY_SOURCE) | (request.wanted == group) | (request.wanted == source)


@inline
def _apart(near: End, far: End, time: float) -> float:
    """The square of the distance."""
    step = position(far.pose, time) - position(near.pose, time)
    return step.real * step.real + step.imag * step.imag


@inline
def _ray(tx: Record, leg: Record, rx_gain: float, sender: int, source: int, path: Record) -> None:
    path.gain, path.phase = tx.aperture * leg.gain * rx_gain / leg.spreading, leg.phase
    path.delay, path.delay_rate = leg.length / SPEED_OF_LIGHT, leg.speed / SPEED_OF_LIGHT
    path.departure, path.arrival, path.sender, path.source = leg.near * leg.level, leg.far * leg.level, sender, source
    path.kind, path.via = MIRRORED if leg.via & (ROAD | RAIL) else DIRECT, leg.via
    path.target, path.rail_out, path.rail_back = -1, leg.rail, -1


@kernel
def _echoes(
    request: _Request,
    echo: _Echo,
    tx: Record,
    target: Record,
    rx: Record,
    outward: Records,
    inward: Records,
    paths: Records,
) -> int:
    """Write a path for each way out and each way back, and count them."""
    swing, phase, count = 1.0, target.phase, 0
    if target.swerling and len(outward):
        # Swerling 1 and 3 hold still through a packet; 2 and 4 change with every chirp.
        key = draws.chirp_key(rx.key, draws.FLUCTUATION, request.packet, 0 if target.swerling % 2 else request.chirp)
        key = draws.child(draws.child(key, echo.target), echo.sender)
        power = -math.log(draws.uniform(key, 0))
        if target.swerling > 2:
            power = (power - math.log(draws.uniform(key, 1))) / 2
        swing, phase = math.sqrt(power), draws.uniform(key, 2)
    for row in range(len(outward)):
        for column in range(len(inward)):
            out, back = outward[row], inward[column]
            gain = tx.aperture * out.gain * target.field * back.gain / (out.spreading * back.spreading)
            is_image = (out.via | back.via) & RAIL and (
                out.length + back.length - echo.length > _MERGED * rx.length_cell
                or abs(out.speed + back.speed - echo.speed) > _MERGED * rx.speed_cell
            )
            source = echo.image if is_image else echo.source
            if gain >= echo.least and _is_wanted(source, request):
                path, count = paths[count], count + 1
                path.gain, path.phase = gain * swing, phase + out.phase + back.phase
                path.delay = (out.length + back.length) / SPEED_OF_LIGHT
                path.delay_rate = (out.speed + back.speed) / SPEED_OF_LIGHT
                path.departure, path.arrival = out.near * out.level, back.near * back.level
                path.sender, path.source, path.kind, path.via = echo.sender, source, OFF_TARGET, out.via | back.via
                path.target, path.rail_out, path.rail_back = echo.target, out.rail, back.rail
    return count


@kernel
def _listed(request: _Request, listed: Records, time: float, least: Floats, paths: Records) -> int:
    """Write those of a receiver's listed paths that are wanted and there, as they are at `time`, and count them."""
    count = 0
    for row in range(len(listed)):
        given = listed[row]
        delay = given.delay + given.delay_rate * (time - given.time)
        is_there = given.since <= time < given.until and delay >= 0
        if is_there and _is_wanted(given.source, request) and least[given.sender] < math.inf:
            path, count = paths[count], count + 1
            path.gain, path.phase, path.delay, path.delay_rate = given.gain, given.phase, delay, given.delay_rate
            path.departure, path.arrival = given.departure, given.arrival
            path.sender, path.source, path.kind, path.target = given.sender, given.source, given.kind, given.target
            path.via, path.rail_out, path.rail_back = 0, -1, -1
    return count
