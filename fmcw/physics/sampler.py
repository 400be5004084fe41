"""An IF filter and a grid of sample times, tabulated for the kernels, and their scratch memory."""

import functools
import math
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fmcw.arrays import Floats, Records, Singles
from fmcw.physics.filters import IfFilter
from fmcw.physics.mixer import BEAT
from fmcw_base.jit import inline

LANES = 32  # ringing is added this many samples at a time, and a tone twice as many
LEAK_STEPS_PER_NEPER = 64
RING_STEPS_PER_NEPER = 8
_thread = threading.local()

# A bound on what one source puts into one chirp, noted as the chirp is filtered: a steady tone, and the rest.
ENVELOPE = np.dtype(
    [
        ("tone", "f8"),  # the amplitude of the source's strongest steady tone
        ("frequency", "f8"),  # of that tone, in turns a sample
        ("kept", "f8"),  # the least part of `tone` that the taper sums to at that frequency
        ("step", "f8"),  # the taper where the tone begins plus the taper where it ends
        ("bend", "f8"),  # what the tone's slow drift adds to the taper's Σ|second difference|
        ("rest", "f8"),  # a bound on Σ taper·|sample| for everything else from the source
    ]
)


class Sampler(NamedTuple):
    """Sample n is the filter's output at t = first + n·period. Terms under `tolerance` (√W) are dropped."""

    first: float
    period: float
    samples: int
    is_complex: bool
    rx_positions: Floats  # half wavelengths
    tolerance: float
    poles: NDArray[np.complex128]
    residues: NDArray[np.complex128]
    direct: float
    centre: float  # Hz
    pole_reach: float  # no pole is further than this from the centre, in Hz
    slowest: float  # the smallest decay rate, in 1/s
    leak_loss: Floats  # the least 1/|H| beyond pole_reach·exp(step / LEAK_STEPS_PER_NEPER) from the centre
    bend_loss: Floats  # likewise 1/(π·|H″|), as a sweep's gain is H + jπμ·H″ + ...
    ring_envelope: Floats  # Σ |residue|·exp(Re pole·t), at t = step / (RING_STEPS_PER_NEPER·slowest)
    rings: Singles  # [pole, real or imaginary, n]: exp(pole·n·period)
    ring_decay: Floats  # [pole]: what is left after LANES samples
    taper: Floats  # [n]: the weights with which envelopes are summed
    ring_taper: Floats  # [pole, n]: Σ taper·|ring|, for a ring that begins at n

    def memory(self, amplitude: float) -> float:
        """How long an edge of this amplitude rings above the tolerance."""
        size = amplitude * float(np.sum(np.abs(self.residues) / -self.poles.real))
        return max(math.log(max(size, 1e-300) / self.tolerance), 1.0) / self.slowest


@inline
def first_sample(sampler: Sampler, time: float, slack: float = 1e-6) -> int:
    """The first sample at or after `time`, or `samples`. The slack keeps rounding from moving an edge off one."""
    position = (time - sampler.first) / sampler.period - slack
    return math.ceil(min(max(position, 0.0), float(sampler.samples)))


def make_sampler(
    lowpass: IfFilter,
    first: float,
    period: float,
    taper: Floats,
    *,
    is_complex: bool,
    rx_positions: tuple[float, ...],
    tolerance: float,
) -> Sampler:
    """Tabulate a filter for `len(taper)` samples."""
    return _tabulate(lowpass, period, taper.tobytes())._replace(
        first=first, is_complex=is_complex, rx_positions=np.array(rx_positions, float), tolerance=tolerance
    )


@functools.lru_cache(maxsize=32)
def _tabulate(lowpass: IfFilter, period: float, taper_bytes: bytes) -> Sampler:
    taper = np.frombuffer(taper_bytes).copy()
    poles, samples = lowpass.poles, len(taper)
    slowest = float(-poles.real.max())
    reach = float(np.abs(poles / (2 * np.pi) - 1j * lowpass.centre).max())

    offsets = reach * np.exp(np.arange(16 * LEAK_STEPS_PER_NEPER) / LEAK_STEPS_PER_NEPER)
    sides = lowpass.centre + np.array([offsets, -offsets])
    bend = 2 * np.pi * (1 / (2j * np.pi * sides[..., None] - poles)) ** 3 @ lowpass.residues

    ages = np.arange(64 * RING_STEPS_PER_NEPER) / (RING_STEPS_PER_NEPER * slowest)
    exponents = poles[:, None] * period * np.arange(samples + LANES)
    rings = np.where(exponents.real > -40, np.exp(np.maximum(exponents.real, -40) + 1j * exponents.imag), 0)
    size = 1 << (2 * samples).bit_length()
    spectra = np.fft.rfft(taper, size) * np.fft.rfft(np.abs(rings[:, :samples]), size).conj()
    return Sampler(
        first=0.0,
        period=period,
        samples=samples,
        is_complex=False,
        rx_positions=np.zeros(1),
        tolerance=0.0,
        poles=poles,
        residues=lowpass.residues,
        direct=lowpass.direct,
        centre=lowpass.centre,
        pole_reach=reach,
        slowest=slowest,
        leak_loss=_least_loss(lowpass.response(sides)),
        bend_loss=_least_loss(bend),
        ring_envelope=np.exp(ages[:, None] * poles.real) @ np.abs(lowpass.residues),
        rings=np.stack([rings.real, rings.imag], axis=1).astype(np.float32),
        ring_decay=np.exp(poles.real * period * LANES),
        taper=taper,
        ring_taper=np.abs(np.fft.irfft(spectra, size)[:, :samples]),
    )


def _least_loss(gains: NDArray[np.complex128]) -> Floats:
    """From gains at `[side, offset]`, the least loss at each offset or beyond."""
    largest = np.maximum.accumulate(np.abs(gains).max(axis=0)[::-1])[::-1]
    return np.asarray(1 / (1.1 * largest + 1e-300))  # a margin for peaks between the offsets


class Workspace(NamedTuple):
    """Scratch memory for one thread, as kernels allocate none."""

    beats: Records
    output: Singles  # [rx, real or imaginary, n]
    wave: Singles  # [real or imaginary, n]: one beat's forced response
    gain: Floats  # [real or imaginary, n]
    phase_noise: Floats  # [LO or other, n]
    edges: Floats  # [quantity, edge]
    edge_places: NDArray[np.int64]  # [sample, source or end of run; edge]
    steering: Singles  # [rx, real or imaginary, edge]
    kicks: Singles  # [real or imaginary, edge]


def thread_workspace(beats: int, samples: int, rx: int) -> Workspace:
    """This thread's latest workspace again, if that is of the same size. It is good for one call of a kernel."""
    if getattr(_thread, "size", None) != (beats, samples, rx):
        _thread.work, _thread.size = make_workspace(beats, samples, rx), (beats, samples, rx)
    work: Workspace = _thread.work
    return work


def make_workspace(beats: int, samples: int, rx: int) -> Workspace:
    """Room for so many of each."""
    row, edges = samples + 2 * LANES, 2 * beats
    return Workspace(
        beats=np.empty(beats, BEAT),
        output=np.empty((rx, 2, row), np.float32),
        wave=np.empty((2, row), np.float32),
        gain=np.empty((2, row)),
        phase_noise=np.empty((2, 2 * row)),
        edges=np.empty((8, edges)),
        edge_places=np.empty((3, edges), np.int64),
        steering=np.empty((rx, 2, edges), np.float32),
        kicks=np.empty((2, edges), np.float32),
    )
