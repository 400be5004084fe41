"""A reference receiver that does it the slow way: oversampled chirps, multiplied, filtered in time, decimated.

It imports nothing of the emulator. `world` is read as plain settings (`fmcw.scenario.place` makes one), and
`schedule` has the columns of a recording's table: `radar`, `start` and, optionally, any of the others.
A radar's leakage and clutter are given to it as `fixed` paths. Tracks, noise, phase noise, fluctuation, DC offset,
compression and the ADC's clipping and quantising are left out.

Its own error falls by 12 dB for each doubling of `rate`, once that is well above the widest beat.
"""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, signal

LIGHT = 299_792_458.0


class Sweep(NamedTuple):
    """An oscillator that is on for `duration` from `start`, with phase + frequency·u + slope·u²/2 turns."""

    start: float
    duration: float
    frequency: float
    slope: float
    phase: float
    index: int = 0  # of the delivered chirp that it is a ramp of; −1 in a CCA
    settings: Any = None  # of its waveform, with the start frequency that its packet was shifted to
    transmitted: bool = True

    def turns(self, time):
        elapsed = time - self.start
        return self.phase + elapsed * (self.frequency + self.slope * elapsed / 2)


def receive_chirp(world, schedule, radar, start, index=0, *, rate=2e9, draws=None, fixed=()):
    """The `[rx, sample]` input of the ADC, in √W, for chirp `index` of the packet that `radar` starts at `start`.

    The mixer's output is sampled at `rate` or a little above. Radars that dither need `draws(radar, number)`,
    which gives the packet's chirps as rows of: start within the packet, start frequency, phase in turns.
    """
    sweeps, clock = _sweeps(world, schedule, start, draws), _clock(world.radars[radar])
    ramps = [sweep for sweep in sweeps[radar] if sweep.start >= 0 and sweep.index == index]
    settings = ramps[0].settings
    firsts = [ramp.start + settings.adc_start / clock for ramp in ramps[: settings.accumulation]]
    grid = 1 / (settings.sample_rate * clock), settings.samples, rate, fixed
    output = np.mean([_receive(world, radar, settings, sweeps, start, first, *grid) for first in firsts], axis=0)
    output = output * np.array(settings.rx_gains or [1.0])[:, None]
    if settings.mixer == "real":
        return output
    gain, skew = 10 ** (settings.iq_gain_error_db / 20), math.radians(settings.iq_phase_error_deg)
    return output.real + 1j * gain * (output.imag * math.cos(skew) + output.real * math.sin(skew))


def receive_cca(world, schedule, radar, end, listened, times, *, frequency=None, rate=2e9, draws=None, fixed=()):
    """The first antenna's filter output, at evenly spaced `times` from the `end` of `listened` seconds of CCA.

    The LO rests at `frequency`: by default, the radar's start frequency.
    """
    sweeps, settings = _sweeps(world, schedule, end, draws), world.radars[radar]
    sweeps[radar] = [sweep for sweep in sweeps[radar] if sweep.start < -listened * (1 + 1e-6)]
    rest = _rest(frequency or settings.start_frequency * _clock(settings), 0.0, listened)
    sweeps[radar].append(rest._replace(duration=2 * listened))
    return _receive(world, radar, settings, sweeps, end, times[0], times[1] - times[0], len(times), rate, fixed)[0]


def _clock(radar):
    return 1 + radar.clock_ppm * 1e-6


def _rest(frequency, end, listened):
    """The LO of a CCA. Its phase is 0 at the end."""
    return Sweep(end - listened, listened, frequency, 0.0, -frequency * listened, -1, transmitted=False)


def _planned_chirps(radar, count):
    """A packet's first ramps where nothing is random. Past its end they repeat."""

    def repeated(values):
        once = np.resize(values if len(values) else [0.0], radar.chirps_per_packet)
        return np.resize(np.repeat(once, radar.accumulation), count)

    if radar.phase_code == "random" or radar.frequency_dither or radar.idle_dither:
        raise ValueError("a radar that dithers needs `draws`")
    periods = radar.chirp_duration + radar.idle_time + repeated(radar.idle_offsets)
    return (
        np.append(0.0, np.cumsum(periods)[:-1]) / _clock(radar),
        (radar.start_frequency + repeated(radar.frequency_offsets)) * _clock(radar),
        repeated(() if radar.phase_code == "none" else radar.phase_code) / 360,
    )


def _sweeps(world, schedule, origin, draws):
    """What each radar's oscillator does, in time order, with times counted from `origin`."""
    sweeps = [[] for _ in world.radars]
    plain = {"listened": 0, "waveform": 0, "frequency_shift": 0, "chirps": 0, "transmitted": True}
    for row in np.argsort(schedule["start"]):
        packet = plain | {name: column[row] for name, column in schedule.items()}
        number, start, shift = int(packet["radar"]), packet["start"] - origin, packet["frequency_shift"]
        radar, clock = world.radars[number].waveform(packet["waveform"]), _clock(world.radars[number])
        dithers = radar.phase_code == "random" or radar.frequency_dither or radar.idle_dither
        count = packet["chirps"] or radar.chirps_per_packet * radar.accumulation
        chirps = draws(number, packet["number"]) if dithers and draws else _planned_chirps(radar, count)
        if packet["listened"] > 0:
            sweeps[number].append(_rest(chirps[1][0] + shift * clock, start, packet["listened"]))
        duration, slope = radar.chirp_duration / clock, radar.bandwidth / radar.chirp_duration * clock**2
        sent = radar.model_copy(update={"start_frequency": radar.start_frequency + shift}), packet["transmitted"]
        for ramp, (offset, frequency, phase) in enumerate(zip(*chirps, strict=True)):
            sweep = start + offset, duration, frequency + shift * clock, slope, phase
            sweeps[number].append(Sweep(*sweep, ramp // radar.accumulation, *sent))
    return sweeps


def _routes(world, receiver):
    """Every way to the receiver, as (sender, target or None, the mirror on the way out, the one on the way back)."""
    mirrors = [None, *["road"] * world.propagation.road, *world.propagation.rails]
    for sender, radar in enumerate(world.radars):
        if sender != receiver:
            yield from ((sender, None, mirror, None) for mirror in mirrors)
        if sender == receiver or world.reflections:
            carriers = (radar.mounted_on, world.radars[receiver].mounted_on)
            targets = [target for number, target in enumerate(world.targets) if number not in carriers]
            yield from itertools.product([sender], targets, mirrors, mirrors)


def _place(body, time):
    """As x + jy."""
    return complex(*body.position) + (complex(*body.velocity) * time if any(body.velocity) else 0)


def _in_frame(body, point, time):
    """A point as a target sees it, with its length along the real axis; and that axis."""
    ahead = np.exp(1j * np.angle(complex(*body.velocity)))
    ahead = ahead if body.heading_deg is None else np.exp(1j * math.radians(body.heading_deg))
    return (point - _place(body, time)) / ahead, ahead


def _echoing_point(target, receiver, time):
    if target.size is None:
        return _place(target, time)
    (seen, ahead), (length, width) = _in_frame(target, _place(receiver, time), time), np.array(target.size) / 2
    return _place(target, time) + ahead * (np.clip(seen.real, -length, length) + 1j * np.clip(seen.imag, -width, width))


def _blocked(world, corners, spared, time):
    """The share of a field that is left by the bodies on a line, found by walking along it at one moment."""
    if not world.propagation.blockage:
        return 1.0
    points = [np.linspace(np.mean(a), np.mean(b), 2000) for a, b in itertools.pairwise(corners)]
    bodies = [body for body in world.targets if body.size and not any(body is own for own in spared)]
    walks = [(_in_frame(body, walk, np.mean(time))[0], *body.size) for body in bodies for walk in points]
    crossed = sum(np.any((abs(at.real) < length / 2) & (abs(at.imag) < width / 2)) for at, length, width in walks)
    return 10 ** (-crossed * world.propagation.blockage_loss_db / 20)


class Leg(NamedTuple):
    length: Any
    gain: Any  # of the field, over the distance
    leaving: Any  # the way it sets off, as x + jy
    coming: Any  # the way it comes from
    level: Any = 1.0  # what an array along the road's surface sees of those


def _leg(world, ends, heights, mirror, spared, time):
    (start, stop), keys = ends, world.propagation
    if mirror in (None, "road"):
        length, gain = abs(stop - start), _blocked(world, ends, spared, time)
        leg = Leg(length, gain / np.maximum(length, world.min_distance), stop - start, start - stop)
        if mirror is None:
            return leg
        # Fresnel's equations in the angle of incidence, with Snell's law.
        over, under = np.hypot(length, heights[0] - heights[1]), np.hypot(length, heights[0] + heights[1])
        index = np.sqrt(complex(keys.road_permittivity[0], -keys.road_permittivity[1]))
        incident, refracted = sum(heights) / under, np.sqrt(1 - (length / under / index) ** 2)
        a, b = (index * incident, refracted) if keys.polarisation == "vertical" else (incident, index * refracted)
        gain = leg.gain * (a - b) / (a + b) * over / under
        return leg._replace(length=length + under - over, gain=gain, level=over / under)
    origin, span = complex(*mirror[0]), complex(*mirror[1]) - complex(*mirror[0])
    a, b = (start - origin) / span, (stop - origin) / span
    along = a.real + (b.real - a.real) * a.imag / (a.imag + b.imag)
    corner = origin + span * along
    gain = (a.imag * b.imag > 0) * (along >= 0) * (along < 1) * _blocked(world, (start, corner, stop), spared, time)
    length = abs(corner - start) + abs(stop - corner)
    return Leg(length, gain * (-1 if keys.polarisation == "vertical" else 1) / length, corner - start, corner - stop)


def _antenna(radar, offset, positions, level=1.0):
    """Each element's field gain toward `offset`. An element that is nearer to it leads in phase."""
    angle = np.where(offset == 0, 0.0, np.angle(offset * np.exp(-1j * math.radians(radar.heading_deg))))
    gain_db = radar.antenna_gain_dbi
    if radar.pattern:
        gain_db = np.interp(np.degrees(angle), *np.transpose(radar.pattern), period=360)
    elif radar.beamwidth_deg is not None:
        gain_db -= np.minimum(
            10 * math.log10(2) * (2 * np.degrees(angle) / radar.beamwidth_deg) ** 2, radar.sidelobe_db
        )
    return 10 ** (gain_db / 20) * _steering(positions, level * np.sin(angle))


def _steering(positions, sine):
    return np.exp(1j * np.pi * np.outer(positions, sine))


def _arrays(transmitter, receiver, index):
    """A chirp's amplitude at each TX antenna in √W, and the places of those and of the RX antennas."""
    loop = transmitter.tx_weights or np.eye(transmitter.tx_antennas)
    tx = transmitter.tx_positions or np.arange(transmitter.tx_antennas) * transmitter.rx_antennas
    rx = receiver.rx_positions or np.arange(receiver.rx_antennas)
    return 10 ** ((transmitter.tx_power_dbm - 30) / 20) * np.array(loop[index % len(loop)]), tx, rx


def _traced(world, route, receiver, sent, time):
    """A path's delay, and its `[rx, time]` amplitude in √W by Friis's formula or the radar equation."""
    (_, target, out, back), transmitter = route, sent.settings
    carriers = [None if r.mounted_on is None else world.targets[r.mounted_on] for r in (transmitter, receiver)]
    start, stop = _place(transmitter, time), _place(receiver, time)
    gain = LIGHT / (transmitter.start_frequency + transmitter.bandwidth / 2) / (4 * np.pi)
    if target is None:
        first = last = _leg(world, (start, stop), (transmitter.height, receiver.height), out, carriers, time)
        length, gain = first.length, gain * first.gain
    else:
        point = _echoing_point(target, receiver, time)
        first = _leg(world, (start, point), (transmitter.height, target.height), out, (carriers[0], target), time)
        last = _leg(world, (point, stop), (target.height, receiver.height), back, (carriers[1], target), time)
        gain *= math.sqrt(10 ** (target.rcs_dbsm / 10) / (4 * np.pi)) * np.exp(1j * math.radians(target.phase_deg))
        length, gain = first.length + last.length, gain * first.gain * last.gain
    weights, tx, rx = _arrays(transmitter, receiver, sent.index)
    gain = gain * (weights @ _antenna(transmitter, first.leaving, tx, first.level))
    return length / LIGHT, gain * _antenna(receiver, last.coming, rx, last.level)


def _fixed(path, receiver, sent, time):
    """The same for a path that is given: a row of gain, phase, delay, departure and arrival."""
    weights, tx, rx = _arrays(sent.settings, receiver, sent.index)
    own, actual = (radar.start_frequency + radar.bandwidth / 2 for radar in (receiver, sent.settings))
    gain = path["gain"] * np.exp(2j * np.pi * path["phase"]) * own / actual
    return path["delay"], gain * (weights @ _steering(tx, path["departure"].imag)) * _steering(rx, path["arrival"].imag)


def _given_prototype(keys, *_, **__):
    """A row off the real axis stands for its conjugate too, and the gain at 0 is 1."""
    zeros, poles = (
        [complex(x, side * y) for x, y in rows for side in ((1, -1) if y else (1,))]
        for rows in (keys.zeros, keys.poles)
    )
    return zeros, poles, (np.prod(np.negative(poles)) / np.prod(np.negative(zeros))).real


def _analog_filter(radar):
    """Matrices of x' = A·x + B·u, y = C·x + D·u: a chain of one-pole sections, so that equal poles do no harm."""
    kind, order, ripple = radar.filter.kind, radar.filter.order, radar.filter.ripple_db
    design, arguments = {
        "elliptic": (signal.ellip, (order, ripple, radar.filter.stopband_db)),
        "butterworth": (signal.butter, (order,)),
        "chebyshev": (signal.cheby1, (order, ripple)),
        "bessel": (signal.bessel, (order,)),
        "poles": (_given_prototype, (radar.filter,)),
    }[kind]
    zeros, poles, gain = design(*arguments, 1.0, analog=True, output="zpk")
    # Rounding stays small if conjugates adjoin, and the sharpest poles get the nearest zeros.
    zeros = sorted(np.atleast_1d(zeros), key=lambda zero: (abs(zero.imag), zero.imag))
    poles = sorted(np.atleast_1d(poles), key=lambda pole: (-abs(pole.imag), pole.imag))
    # Without the image band, a filter half as wide is centred on the echoes' side.
    width = 2 * np.pi * radar.cutoff / (1 if radar.image_band else 2)
    centre = 0 if radar.image_band else 1j * math.copysign(width, radar.bandwidth)
    sections = [(0.0, -2 * np.pi * corner) for corner in radar.high_pass]
    for number, pole in enumerate(poles):
        sections.append((zeros[number] * width + centre if number < len(zeros) else None, pole * width + centre))
    size = len(sections)
    a, b, c, d = np.zeros((size, size), complex), np.zeros(size, complex), np.zeros(size, complex), 1.0
    for row, (zero, pole) in enumerate(sections):
        a[row], b[row] = c * width, d * width
        a[row, row] = pole
        if zero is None:  # width / (s − pole)
            c, d = np.eye(size, dtype=complex)[row], 0.0
        else:  # 1 + (pole − zero) / (s − pole)
            c[row] = (pole - zero) / width
    return a, b, gain * c, gain * d


def _mix(world, radar, sweeps, origin, edges, instants, fixed):
    """LO·conj(received): its `[rx, cell]` mean between successive `edges`, and its value at `instants`."""
    receiver, cell = world.radars[radar], edges[1] - edges[0]
    means = np.zeros((receiver.rx_antennas, len(edges) - 1), complex)
    values = np.zeros((receiver.rx_antennas, len(instants)), complex)
    oscillator = [lo for lo in sweeps[radar] if lo.start < edges[-1] + cell and lo.start + lo.duration > edges[0]]
    ways = [(route[0], functools.partial(_traced, world, route, receiver)) for route in _routes(world, radar)]
    for sender, way in ways + [(radar, functools.partial(_fixed, path, receiver)) for path in fixed]:
        for sent in (sweep for sweep in sweeps[sender] if sweep.transmitted):
            arrives, leaves = (time + way(sent, origin + time)[0] for time in (sent.start, sent.start + sent.duration))
            for lo in oscillator:
                opens, closes = max(arrives, lo.start), min(leaves, lo.start + lo.duration)
                if opens >= closes:
                    continue

                def product(time, lo=lo, sent=sent, way=way):
                    delay, gain = way(sent, origin + time)
                    return np.conj(gain) * np.exp(2j * np.pi * ((lo.turns(time) - sent.turns(time - delay)) % 1))

                low, high = max(np.searchsorted(edges, opens) - 1, 0), np.searchsorted(edges, closes)
                gated = np.clip(edges[low : high + 1], opens, closes)
                means[:, low:high] += product((gated[:-1] + gated[1:]) / 2) * (np.diff(gated) / cell)
                # A sample that falls on an edge sees what follows it.
                inside = (instants + 1e-6 * cell >= opens) & (instants + 1e-6 * cell < closes)
                if inside.any():
                    values[:, inside] += product(instants[inside])
    return means, values


def _receive(world, radar, settings, sweeps, origin, first, step, count, rate, fixed):
    """The filter's output at first + n·step, for n below `count`."""
    a, b, c, d = _analog_filter(settings)
    # Start when the LO first comes on, or early enough for the slowest pole to forget all that went before.
    memory = 25 / np.min(-a.diagonal().real)
    lead = max(math.ceil(min(memory, first - sweeps[radar][0].start) / step), 0) + 1
    factor, steps = math.ceil(rate * step), lead + count - 1
    edges = first + (np.arange(steps * factor + 1) - lead * factor) * (step / factor)
    means, values = _mix(world, radar, sweeps, origin, edges, first + np.arange(count) * step, fixed)

    # The exact response to an input that is constant in each cell, kept only at every `factor`-th cell.
    system = np.block([[a, b[:, None]], [np.zeros((1, len(b) + 1))]])
    one_cell = linalg.expm(system * step / factor)
    kicks = [one_cell[:-1, -1]]
    for _ in range(factor - 1):
        kicks.append(one_cell[:-1, :-1] @ kicks[-1])
    states, one_step = means.reshape(len(means), steps, factor) @ np.array(kicks[::-1]), linalg.expm(a * step).T
    for now in range(1, steps):
        states[:, now] += states[:, now - 1] @ one_step
    output = states[:, lead - 1 :] @ c + d * values
    return output if world.radars[radar].mixer == "iq" else math.sqrt(2) * output.real
