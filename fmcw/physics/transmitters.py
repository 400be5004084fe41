"""What each radar sends. A chirp has phase 2π(φ + f0·u + h·u²/2), u seconds after its start.

Times and frequencies here are global: each radar's clock error is already in them. A chirp is one ramp on the air, so
a radar that accumulates sends several for each that it delivers.
"""

import math
from typing import NamedTuple

import numpy as np

from fmcw.arrays import Floats, Integers, Record, Records
from fmcw.physics import draws
from fmcw.scenario import RadarSettings, World
from fmcw.scenario.radar import every_waveform
from fmcw.vector_math import cis
from fmcw_base.jit import inline, kernel

_RADAR = np.dtype(
    [
        ("key", "u8"),
        ("first_waveform", "i8"),  # of its rows in Transmitters.waveforms
        ("span", "f8"),  # from a packet's start to the latest end of its last ramp, in any waveform
        ("clock_rate", "f8"),
        ("centre_frequency", "f8"),  # of waveform 0, at which the channel gives gains
        ("tx_antennas", "i8"),
        ("phase_diffusion", "f8"),  # rad²/s; 0 without phase noise
        ("phase_corner", "f8"),  # rad/s
        ("phase_order", "i8"),  # its skirt falls 20 dB a decade for each
    ]
)
_WAVEFORM = np.dtype(
    [
        ("radar", "i8"),
        ("first_row", "i8"),  # of its chirps in Transmitters.chirps
        ("chirps", "i8"),
        ("amplitude", "f8"),  # √W
        ("start_frequency", "f8"),
        ("centre_frequency", "f8"),
        ("slope", "f8"),
        ("duration", "f8"),  # of a ramp
        ("packet_duration", "f8"),
        ("idle_dither", "f8"),
        ("frequency_dither", "f8"),
        ("frequency_hops", "i8"),
        ("random_phase", "i8"),
        ("accumulation", "i8"),
    ]
)
_CHIRP = np.dtype([("offset", "f8"), ("frequency", "f8"), ("phase", "f8")])


def clock_rate(radar: RadarSettings) -> float:
    """Seconds of the radar's clock in one global second."""
    return 1 + radar.clock_ppm * 1e-6


class Transmitters(NamedTuple):
    """Every radar's oscillator and waveforms."""

    radars: Records
    waveforms: Records
    chirps: Records  # nominal offset in the packet, start frequency, and phase in turns
    tx_weights: Floats  # [row of chirps, tx]
    tx_positions: Floats  # [radar, tx], in half wavelengths
    fixed_cca: bool  # a CCA rests at start_frequency whatever its packet does, as in recordings of format 1

    @classmethod
    def of(cls, world: World, fixed_cca: bool = False) -> "Transmitters":
        every = [every_waveform(radar) for radar in world.radars]
        rows = sum(waveform.chirps_per_packet * waveform.accumulation for own in every for waveform in own)
        most_tx = max(radar.tx_antennas for radar in world.radars)
        chirps, weights, positions = np.zeros(rows, _CHIRP), np.zeros((rows, most_tx)), np.zeros((len(every), most_tx))
        waveforms: list[tuple[float, ...]] = []
        radars, row = [], 0
        for number, key in enumerate(draws.radar_keys(world.seed, len(every))):
            radar, first, span = world.radars[number], len(waveforms), 0.0
            rate = clock_rate(radar)
            positions[number, : radar.tx_antennas] = radar.tx_layout
            for waveform in every[number]:
                offsets = waveform.ramp_offsets
                own, delivered = slice(row, row + len(offsets)), np.arange(len(offsets)) // waveform.accumulation
                chirps["offset"][own] = offsets / rate
                hops = _cycle(waveform.frequency_offsets, delivered)
                chirps["frequency"][own] = (waveform.start_frequency + hops) * rate
                if not isinstance(waveform.phase_code, str):
                    chirps["phase"][own] = _cycle(waveform.phase_code, delivered) / 360
                weights[own, : radar.tx_antennas] = _cycle(waveform.loop_weights, delivered)
                waveforms.append((number, row, len(offsets), *_waveform_fields(waveform)))
                row, span = own.stop, max(span, offsets[-1] + waveform.idle_dither + waveform.chirp_duration)
            corner = 2 * math.pi * radar.phase_noise_corner
            skirt = 0.0 if radar.phase_noise_dbc is None else 10 ** (radar.phase_noise_dbc / 10)
            order, offset = radar.phase_noise_order, (2 * math.pi * 1e6) ** 2 + corner**2
            diffusion = skirt * offset * (offset / corner**2) ** (order - 1)
            centre = radar.centre_frequency * rate
            radars.append((key, first, span / rate, rate, centre, radar.tx_antennas, diffusion, corner, order))
        return cls(np.array(radars, _RADAR), np.array(waveforms, _WAVEFORM), chirps, weights, positions, fixed_cca)

    @property
    def greatest_amplitude(self) -> float:
        """The most that any radar's antennas add up to, in √W."""
        return float(self.waveforms["amplitude"].max() * np.abs(self.tx_weights).sum(axis=1).max())


def _cycle(values: tuple[float, ...] | tuple[tuple[float, ...], ...], indices: Integers) -> Floats:
    return np.array(values, float)[indices % len(values)] if values else np.zeros(len(indices))


def _waveform_fields(waveform: RadarSettings) -> tuple[float, ...]:
    rate = clock_rate(waveform)
    return (
        10 ** ((waveform.tx_power_dbm - 30) / 20),
        waveform.start_frequency * rate,
        waveform.centre_frequency * rate,
        waveform.slope * rate**2,
        waveform.chirp_duration / rate,
        waveform.packet_duration / rate,
        waveform.idle_dither / rate,
        waveform.frequency_dither * rate,
        waveform.frequency_hops,
        waveform.phase_code == "random",
        waveform.accumulation,
    )


@inline
def waveform_of(transmitters: Transmitters, radar: int, waveform: int) -> Record:
    return transmitters.waveforms[transmitters.radars[radar].first_waveform + waveform]


@inline
def chirp_of(transmitters: Transmitters, waveform: Record, packet: int, index: int) -> tuple[float, float, float]:
    """A chirp's start within its packet, its start frequency f0 and its phase φ: dithered, but not shifted."""
    row, offset = index, 0.0
    if index >= waveform.chirps:  # a silent packet may go on past its waveform's end
        row, offset = index % waveform.chirps, index // waveform.chirps * waveform.packet_duration
    nominal = transmitters.chirps[waveform.first_row + row]
    if waveform.idle_dither == 0 and waveform.frequency_dither == 0 and not waveform.random_phase:
        return offset + nominal.offset, nominal.frequency, nominal.phase
    radar_key = transmitters.radars[waveform.radar].key
    key = draws.chirp_key(radar_key, draws.CHIRP, packet, index // waveform.accumulation)
    hop = draws.uniform(key, 1)
    if waveform.frequency_hops > 1:
        hop = int(hop * waveform.frequency_hops) / (waveform.frequency_hops - 1)
    return (
        offset + nominal.offset + waveform.idle_dither * draws.uniform(key, 0),
        nominal.frequency + waveform.frequency_dither * hop,
        0.5 if waveform.random_phase and draws.uniform(key, 2) < 0.5 else nominal.phase,
    )


@kernel
def list_chirps(
    transmitters: Transmitters, radar: int, waveform: int, packets: Integers, indices: Integers, out: Floats
) -> None:
    """Fill `out[:, chirp]` with what `chirp_of` gives."""
    own = waveform_of(transmitters, radar, waveform)
    for row in range(len(packets)):
        out[0, row], out[1, row], out[2, row] = chirp_of(transmitters, own, packets[row], indices[row])


@kernel
def cca_frequency(transmitters: Transmitters, radar: int, packet: int, waveform: int, shift: float) -> float:
    """Where the LO rests in a CCA: at the frequency at which the waiting packet will start."""
    own = waveform_of(transmitters, radar, waveform)
    if transmitters.fixed_cca:
        return float(own.start_frequency)
    return float(chirp_of(transmitters, own, packet, 0)[1] + shift * transmitters.radars[radar].clock_rate)


@inline
def array_factor(transmitters: Transmitters, waveform: Record, index: int, departure: float) -> complex:
    """What a chirp's TX antennas add up to at the mixer, along a ray whose angle has sine `departure`."""
    factor = 0j
    for tx in range(transmitters.radars[waveform.radar].tx_antennas):
        weight = transmitters.tx_weights[waveform.first_row + index, tx]
        position = transmitters.tx_positions[waveform.radar, tx]
        if weight != 0:
            factor += weight * (cis(-0.5 * position * departure) if position != 0 else 1 + 0j)
    return factor


@inline
def last_chirp(transmitters: Transmitters, waveform: Record, offset: float) -> int:
    """The last chirp of a packet whose nominal start is before `offset`; at least the first."""
    low, count = 0, waveform.chirps
    while count > 1:
        half = count // 2
        low += half if transmitters.chirps[waveform.first_row + low + half].offset < offset else 0
        count -= half
    return low
