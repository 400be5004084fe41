"""The analog IF filter, as poles and residues: H(s) = direct + Σ residue / (s − pole)."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fmcw.errors import InputError
from fmcw.physics.prototypes import Prototype, prototype
from fmcw.scenario import Filter, RadarSettings
from fmcw.scenario.filter import roots

# Equal high-pass corners make a repeated pole, which partial fractions cannot hold. Setting n of them on a
# circle of relative radius r changes the response by r^n and magnifies rounding by r^(1 − n).
_REPEATED_POLE_ERROR = 2e-5
_LEAST_DAMPING = 1e-4  # of any pole, relative to the cutoff; only an elliptic filter can have less


@dataclass(frozen=True, eq=False)
class IfFilter:
    """A causal analog filter. Poles and zeros are in rad/s, frequencies in Hz."""

    zeros: NDArray[np.complex128]
    poles: NDArray[np.complex128]
    residues: NDArray[np.complex128]
    gain: float  # H(s) = gain · Π(s − zero) / Π(s − pole)
    centre: float  # of the passband: 0 unless the image band is rejected
    cutoff: float

    @property
    def direct(self) -> float:
        """H(∞): not zero for an elliptic filter of even order."""
        return self.gain if len(self.zeros) == len(self.poles) else 0.0

    def response(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        """H(j2πf)."""
        s = 2j * np.pi * np.asarray(frequency, dtype=float)
        response = np.full(s.shape, self.gain, dtype=complex)
        for index, pole in enumerate(self.poles):
            # Not in place: NumPy then rounds a single value otherwise than the same one among many.
            response = response * ((s - self.zeros[index] if index < len(self.zeros) else 1) / (s - pole))
        return response

    def sampled_power(self, frequency: NDArray[np.float64], sample_rate: float) -> NDArray[np.float64]:
        """Σ |H(f + k·sample_rate)|² over all k: the shape of white noise once filtered and sampled.

        The floor that the direct term lets through is counted once, as its sum would not converge.
        """
        # The autocorrelation is a sum of exponentials, so the sum over k is a geometric series.
        power = np.full(frequency.shape, self.direct**2)
        for weight, pole in zip(self._correlation() / sample_rate, self.poles, strict=True):
            step = np.exp((pole - 2j * np.pi * frequency) / sample_rate)
            power += (weight * (1 + step) / (1 - step)).real
        # Deep in the stopband the series cancels to rounding error, and the nearest term is better.
        nearest = frequency - sample_rate * np.rint((frequency - self.centre) / sample_rate)
        return np.asarray(np.maximum(power, np.abs(self.response(nearest)) ** 2))

    @property
    def noise_bandwidth(self) -> float:
        """∫|H|² df over both sidebands, in Hz, without the floor that the direct term lets through."""
        return float(self._correlation().sum().real)

    def _correlation(self) -> NDArray[np.complex128]:
        """White noise leaves the filter with the autocorrelation Σ weight·exp(pole·t), for t > 0."""
        mirrored = self.direct + (self.residues / (-self.poles.conj()[:, None] - self.poles)).sum(axis=1)
        return np.asarray(self.residues * mirrored.conj())


def if_filter(radar: RadarSettings, high_pass: bool = True) -> IfFilter:
    """The radar's low-pass filter and, unless they are left out, its high-pass corners."""
    one_sided = radar.mixer == "iq" and not radar.image_band
    centre = float(np.sign(radar.bandwidth)) * radar.cutoff / 2 if one_sided else 0.0
    return _design(radar.filter, radar.cutoff, centre, tuple(radar.high_pass) if high_pass else ())


def _prototype(shape: Filter) -> Prototype:
    if shape.kind == "poles":
        zeros, poles = np.array(roots(shape.zeros), complex), np.array(roots(shape.poles), complex)
        return zeros, poles, float((np.prod(-poles) / np.prod(-zeros)).real)
    design = shape.kind, shape.order, shape.ripple_db, shape.stopband_db
    zeros, poles, gain = prototype(*design)
    if (damping := max(-poles.real.max(), 1e-16)) < _LEAST_DAMPING:
        raise InputError(
            "radar.filter: an {} filter of order {} with ripple_db = {:g} and stopband_db = {:g} ".format(*design)
            + f"rings for {1 / damping:.0e} radians of its cutoff, and the limit is {1 / _LEAST_DAMPING:.0e}: "
            "lower the order or the ripple, or raise stopband_db"
        )
    return zeros, poles, gain


@functools.lru_cache(maxsize=256)
def _design(shape: Filter, cutoff: float, centre: float, high_pass: tuple[float, ...]) -> IfFilter:
    zeros, poles, gain = _prototype(shape)
    if shape.kind == "poles":
        poles = _separate(poles)  # now, as they are no longer real once the passband is moved
    scale, shift = 2 * np.pi * (cutoff - abs(centre)), 2j * np.pi * centre
    gain *= scale ** (len(poles) - len(zeros))
    zeros = np.concatenate([zeros * scale + shift, np.zeros(len(high_pass))])
    poles = _separate(np.concatenate([poles * scale + shift, -2 * np.pi * np.array(high_pass)]))
    residues = [
        gain * np.prod(pole - zeros) / np.prod(pole - np.delete(poles, index)) for index, pole in enumerate(poles)
    ]
    return IfFilter(zeros, poles, np.array(residues), gain, centre, cutoff)


def _separate(poles: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Spread real poles that nearly coincide around a small circle, which keeps their low moments."""
    poles = poles.copy()
    real = np.flatnonzero(np.abs(poles.imag) < 1e-9 * np.abs(poles.real))
    real = real[np.argsort(-poles.real[real])]
    apart = np.flatnonzero(poles.real[real][1:] / poles.real[real][:-1] > 1.005) + 1
    for group in np.split(real, apart):
        if len(group) > 1:
            radius = _REPEATED_POLE_ERROR ** (1 / len(group))
            circle = np.exp(2j * np.pi * np.arange(len(group)) / len(group))
            poles[group] = poles[group].mean() * (1 + radius * circle)
    return poles
