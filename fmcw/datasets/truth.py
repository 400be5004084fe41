"""An example's tables. They are simulation truth, read from the engine's own paths, beats and sources."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fmcw.arrays import Floats, Integers, Record, Records
from fmcw.datasets.relative import passband_bins
from fmcw.datasets.schema import TABLES
from fmcw.emulation.account import is_parallel, sampling
from fmcw.emulation.receiver import Receiver, Reception
from fmcw.physics.channel import DIRECT, GHOST, TARGET
from fmcw.physics.frontend import sample_times
from fmcw.physics.transmitters import clock_rate
from fmcw.scenario import SPEED_OF_LIGHT
from mac.air import Air

Columns = dict[str, Any]

_ROUNDING = 1e-12  # s


class Packet(NamedTuple):
    """A victim's packet, and all that is needed to receive it."""

    receiver: Receiver
    air: Air
    number: int
    start: float


def power_of(samples: NDArray[Any]) -> Floats:
    """|x|², in double precision."""
    power: Floats = np.square(samples.real, dtype=float)
    if samples.dtype.kind == "c":
        power += np.square(samples.imag, dtype=float)
    return power


class Truth:
    """What is known of one packet. Geometry and echoes are those of its first chirp."""

    def __init__(self, packet: Packet, interfered: Reception) -> None:
        self._packet, self._interfered = packet, interfered
        receiver = packet.receiver
        self._channel, self._radar, self._frontend = receiver.scene.channel, receiver.radar, receiver.frontend
        self.noise_power = receiver.chain.noise_power
        self._chirps = interfered.chirps
        self._listed: dict[int, Records] = {}
        self._lines = self._sight_lines(0)
        self._echoes = self._lines[self._lines["sender"] == receiver.number]
        self._frequency, amplitude = self._tones()
        self._amplitude = amplitude * (self._radar.rx_gains or (1.0,))[0]

        lines, powers = self._frontend.noise_lines / self._radar.accumulation, power_of(amplitude)
        turns = np.where(powers > 0, self._frequency, 0) / self._radar.sample_rate
        line = np.rint(turns * len(lines)).astype(int) % len(lines)
        folding = 2 if self._radar.mixer == "real" else 1
        self._snr_db = _decibels(powers / (lines[line] * (folding * len(lines) / self._radar.samples)))
        self._strongest = float(powers.max()) * receiver.chain.power_gain if len(powers) else math.nan
        self.snr_db = float(self._snr_db[powers.argmax()]) if len(powers) else math.nan

    def sir_db(self, mean_power: float) -> float:
        """The strongest echo over interference of this mean power, were it spread evenly over the passband's bins."""
        if mean_power == 0:
            return math.inf
        ratio = self._strongest * passband_bins(self._radar) / mean_power
        return 10 * math.log10(ratio) if ratio else -math.inf

    def targets(self, clean: Reception) -> Columns:
        """Every target but the one that carries the victim."""
        numbers, found = self._echoes["source"], clean.signals.peaks
        cells = np.full((2, self._channel.own_sources), -1)
        rows = np.flatnonzero(clean.labels.is_echo)
        if len(set(clean.labels.source[rows].tolist())) < len(rows):  # of a target's detections, the strongest stays
            measured = self._packet.receiver.detector.measure(clean.signals.cube, clean.signals.power, found.take(rows))
            rows = rows[np.argsort(measured.snr_db, kind="stable")]
        for row in rows:
            cells[:, clean.labels.source[row]] = found.bin[row], found.doppler[row]
        detectable, detected = cells[0, numbers] >= 0, self._detections_of(TARGET, len(cells[0]))[numbers] > 0
        return {
            "target": numbers,
            "range": self._echoes["delay"] * (SPEED_OF_LIGHT / 2),
            "speed": self._echoes["delay_rate"] * (SPEED_OF_LIGHT / 2),
            "angle": np.angle(self._echoes["arrival"], deg=True),
            "frequency": self._frequency,
            "amplitude": self._amplitude,
            "snr_db": self._snr_db,
            "detectable": detectable,
            "detected": detected,
            "hidden": detectable & ~detected,
            "bin": cells[0, numbers],
            "doppler": cells[1, numbers],
        }

    def detections(self) -> Columns:
        got = self._interfered
        columns = got.signals.detections._asdict() | got.table()
        return {name: columns[name] for name in TABLES["detections"]}

    def interferers(self, envelopes: Records, total: Floats) -> Columns:
        """Every radar that adds anything to the samples, however little, given their envelopes and total power."""
        slope, own = self._radar.slope * clock_rate(self._radar) ** 2, self._channel.own_sources
        rows, size, ghosts = [], total.size, self._detections_of(GHOST, len(self._channel.antennas))
        transmitters = self._frontend.scene.transmitters
        for source, chirps, power in self._powers(envelopes, total):
            energies = power.sum(axis=(1, 2))
            mean_power, worst = float(energies.sum()) / size, energies.argmax()
            if mean_power == 0:
                continue
            number, ray = source - own, self._ray(source, chirps[worst])
            beat = self._strongest_beat(source, chirps[worst], power[worst].sum(axis=0))
            sender = transmitters.radars[number]
            waveform = transmitters.waveforms[sender["first_waveform"] + beat["waveform"]]
            shift = self._shift(number, chirps[worst], beat)
            gain = (
                ray["gain"] * sender["centre_frequency"] / (waveform["centre_frequency"] + shift * sender["clock_rate"])
            )
            its_slope = float(waveform["slope"])
            rows.append(
                {
                    "radar": number,
                    "range": ray["delay"] * SPEED_OF_LIGHT,
                    "speed": ray["delay_rate"] * SPEED_OF_LIGHT,
                    "angle": np.angle(ray["arrival"], deg=True),
                    "power_dbm": 2 * _decibels(waveform["amplitude"] * gain) + 30,
                    "slope": its_slope,
                    "slope_ratio": its_slope / slope,
                    "parallel": is_parallel(self._radar, its_slope - slope),
                    "chirp": chirps[worst],
                    "delay": beat["start"],
                    "start_frequency": beat["start_frequency"],
                    "bandwidth": its_slope * waveform["duration"],
                    "frequency_shift": shift,
                    "waveform": beat["waveform"],
                    "masked": np.count_nonzero(power > self.noise_power) / size,
                    "inr_db": 10 * math.log10(mean_power / self.noise_power),
                    "sir_db": self.sir_db(mean_power),
                    "ghosts": ghosts[number],
                }
            )
        return {name: [row[name] for row in rows] for name in TABLES["interferers"]}

    def _sight_lines(self, chirp: int) -> Records:
        """The shortest path of each target and other radar, in the middle of a chirp."""
        start, radar = self._frontend.starts(self._chirps.take([chirp]))[0], self._radar
        middle = start + radar.chirp_duration / clock_rate(radar) / 2
        return self._channel.sight_lines(self._packet.receiver.number, middle, self._packet.number)

    def _ray(self, source: int, chirp: int) -> Record:
        """Another radar's shortest path in the first chirp or, if it is not yet there, in a later one."""
        lines = self._lines if source in self._lines["source"] else self._sight_lines(chirp)
        if source in lines["source"]:
            return lines[lines["source"] == source][0]
        unknown = np.zeros(1, lines.dtype)  # it was there for only a moment
        for name in ("gain", "delay", "delay_rate", "arrival"):
            unknown[name] = np.nan
        return unknown[0]

    def _shift(self, sender: int, chirp: int, beat: Record) -> float:
        """The frequency shift of the packet that holds a beat's chirp."""
        air, count = self._packet.air, self._packet.air.count[sender]
        if not air.packets["frequency_shift"][sender, :count].any():
            return 0.0
        arrived = self._frontend.starts(self._chirps.take([chirp]))[0] + beat["start"]
        began = (air.starts[sender, :count] <= arrived + _ROUNDING) & air.packets["transmitted"][sender, :count]
        return float(air.packets["frequency_shift"][sender, np.flatnonzero(began)[-1]])

    def _powers(self, envelopes: Records, total: Floats) -> Iterator[tuple[int, Integers, Floats]]:
        """Each source that is heard, the chirps that hear it, and its power alone in those."""
        receiver = self._packet.receiver
        sources, chirps = np.nonzero(self._frontend.strengths(envelopes).T)
        edges = np.searchsorted(sources, np.arange(envelopes.shape[1] + 1)).tolist()
        spans = [(first, end) for first, end in pairwise(edges) if end > first]
        if len(spans) == 1:
            yield int(sources[0]), chirps, total[chirps]
            return
        for block in range(0, len(spans), receiver.block):  # a source has a packet's chirps at most
            group = spans[block : block + receiver.block]
            rows = slice(group[0][0], group[-1][1])
            power = power_of(receiver.chain.share(self._chirps.take(chirps[rows]), sources[rows]))
            for first, end in group:
                yield int(sources[first]), chirps[first:end], power[first - rows.start : end - rows.start]

    def _beats(self, chirp: int) -> Records:
        if chirp not in self._listed:
            self._listed[chirp] = self._frontend.beats(self._chirps.take([chirp]))
        return self._listed[chirp]

    def _tones(self) -> tuple[Floats, NDArray[np.complex128]]:
        """Each echo's beat, and its value at sample 0 before `rx_gains`. One that misses its chirp has neither."""
        radar, beats = self._radar, self._beats(0)
        is_echo = np.isin(beats["source"], self._echoes["source"])
        beats = beats[is_echo & (beats["lag"] >= 0) & (beats["off"] > 0) & (beats["start"] >= 0)]
        beats = beats[np.argsort(-beats["lag"], kind="stable")]  # of an echo's ways off the road, the shortest is last
        # A moving target's beat drifts a little, so the tone is the one that fits in the middle of the samples.
        begin, end = sampling(radar)
        middle, half = (begin + end) / 2, (end - begin) / 2
        beat = beats["frequency"] + beats["slope"] * middle
        frequency, amplitude = np.full(len(self._echoes), np.nan), np.zeros(len(self._echoes), complex)
        rows = np.searchsorted(self._echoes["source"], beats["source"])
        frequency[rows] = beat
        turns = beats["phase"] + (beats["frequency"] + beat) * (middle / 2) - frequency[rows] * half
        turns -= beats["arrival"] * (radar.rx_layout[0] / 2)
        values = beats["amplitude"] * np.exp(2j * np.pi * turns) * self._frontend.lowpass.response(beat)
        np.add.at(amplitude, rows, values / radar.accumulation)
        return frequency / clock_rate(radar), amplitude

    def _strongest_beat(self, source: int, chirp: int, power: Floats) -> Record:
        """The beat of the sender's chirp that leaves most of `power` in one of the victim's chirps."""
        beats = self._beats(chirp)
        beats = beats[beats["source"] == source]
        direct = beats[beats["kind"] == DIRECT]
        beats = direct if len(direct) else beats
        if len(beats) == 1:
            return beats[0]
        beats = beats[np.argsort(beats["start"], kind="stable")]
        on_air = np.maximum(np.searchsorted(beats["start"], sample_times(self._radar), side="right") - 1, 0)
        return beats[np.bincount(on_air, power).argmax()]

    def _detections_of(self, kind: int, sources: int) -> Integers:
        labels = self._interfered.labels
        is_counted = labels.is_echo if kind == TARGET else labels.kind == kind
        return np.bincount(labels.source[is_counted], minlength=sources)


def _decibels(ratio: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(ratio)
