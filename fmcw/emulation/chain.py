"""A radar's receive chain, from its antennas to its detections: the one place that lists the stages, in order.

Runs, replays, figures, exports, scores and captures all go through a `Chain`, so a stage in `STAGES` reaches them all.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fmcw.arrays import Flags, Floats, Integers, Records, Singles
from fmcw.physics.adc import compress, digitise, is_dithered, rounding_power, unbalance
from fmcw.physics.channel import EVERY_SOURCE
from fmcw.physics.filters import if_filter
from fmcw.physics.frontend import Chirps, Frontend, planned_hops
from fmcw.physics.noise import noise_lines
from fmcw.processing.detector import Calibration, Detections, Detector, Peaks
from fmcw.processing.spectrum import Spectra
from fmcw.scenario import RadarSettings

_DETECTOR_KEYS = tuple(name for name in RadarSettings.model_fields if name not in ("clock_ppm", "waveforms"))


@dataclass(init=False, slots=True)
class Signals:
    """Some chirps on their way through a chain. A field exists once the stage that makes it has run."""

    samples: NDArray[Any]  # [chirp, rx, sample], as the latest stage left them; before "adc", a row is a ramp
    hops: Floats | None  # [chirp]: its start frequency less its packet's
    shifts: Floats | None  # [chirp]: its packet's frequency shift
    bins: Integers | None  # if given, the cube is made for these bins of the DFT only
    clipped: Integers  # [chirp]: how many of its samples the ADC clipped
    distorted: Flags  # [chirp]: whether `adc` is anything but the sum of its sources
    altered: Flags  # [chirp]: whether a stage after "adc" has been nonlinear
    adc: NDArray[Any]  # [chirp, rx, sample]: what the radar delivers, and a recording holds
    mask: Singles | None  # [chirp, ...]: the weights with which mitigation blanked the samples
    spectra: Spectra  # [chirp, rx, bin], in the DFT's order
    cube: Spectra  # [look, doppler, channel, bin]
    power: Singles  # [look, doppler, bin], over the detector's band and one more bin at each end
    peaks: Peaks
    detections: Detections

    def __init__(
        self,
        samples: NDArray[Any],
        hops: Floats | None,
        shifts: Floats | None,
        bins: Integers | None,
        mask: Singles | None = None,
    ) -> None:
        self.samples, self.hops, self.shifts, self.bins, self.mask = samples, hops, shifts, bins, mask
        self.clipped = np.zeros(len(samples), np.int64)
        self.distorted, self.altered = np.zeros((2, len(samples)), bool)


class Stage(NamedTuple):
    """One step of the chain. Up to "adc" it may change `samples` in place; after that it must replace them.

    A linear stage is also applied to each source alone, to find its share of a peak. A nonlinear one is not, and may
    return which rows it has left linear after all.
    """

    name: str
    apply: Callable[["Chain", Signals], Flags | None]
    is_on: Callable[[RadarSettings], object] = lambda radar: True
    is_linear: bool = True
    moves_power: bool = False  # it is linear, but can put more into a cell than the filter's output bounds
    linear_part: Callable[["Chain", Signals], None] | None = None  # stands in for a nonlinear stage, on one source


def _weigh_receivers(chain: "Chain", signals: Signals) -> None:
    signals.samples *= np.array(chain.radar.rx_gains, np.float32)[:, None]


def _unbalance(chain: "Chain", signals: Signals) -> None:
    unbalance(chain.radar, signals.samples)


def _compress(chain: "Chain", signals: Signals) -> Flags:
    return compress(chain.radar, signals.samples)


def _digitise(chain: "Chain", signals: Signals) -> Flags:
    signals.clipped = digitise(chain.radar, signals.samples)
    return np.asarray((signals.clipped == 0) & is_dithered(chain.radar))


def _accumulate(chain: "Chain", signals: Signals) -> None:
    ramps = chain.radar.accumulation
    signals.samples = signals.samples.reshape(-1, ramps, *signals.samples.shape[1:]).mean(axis=1)
    signals.clipped = signals.clipped.reshape(-1, ramps).sum(axis=1)
    signals.distorted, signals.altered = signals.distorted.reshape(-1, ramps).max(axis=1), signals.altered[::ramps]


def _deliver(chain: "Chain", signals: Signals) -> None:
    signals.adc = signals.samples


def _calibrate(chain: "Chain", signals: Signals) -> None:
    signals.samples = signals.samples / np.array(chain.radar.rx_gains, np.float32)[:, None]


def _mitigate(chain: "Chain", signals: Signals) -> Flags:
    from fmcw.processing.mitigation import mitigate  # SciPy's ndimage is slow to import

    signals.samples, signals.mask, touched = mitigate(signals.samples, chain.radar.mitigation)
    return ~touched


def _blank(chain: "Chain", signals: Signals) -> None:
    if signals.mask is not None:
        from fmcw.processing.mitigation import blank

        signals.samples = blank(signals.samples, signals.mask)


def _transform_ranges(chain: "Chain", signals: Signals) -> None:
    signals.spectra = chain.detector.transform(signals.samples)


def _transform_dopplers(chain: "Chain", signals: Signals) -> None:
    signals.cube = chain.detector.cube(signals.spectra, signals.hops, signals.bins)


def _sum_channels(chain: "Chain", signals: Signals) -> None:
    signals.power = chain.detector.power(signals.cube)


def _find_peaks(chain: "Chain", signals: Signals) -> None:
    signals.peaks = chain.detector.find(signals.power)


def _measure_peaks(chain: "Chain", signals: Signals) -> None:
    signals.detections = chain.detector.measure(signals.cube, signals.power, signals.peaks, signals.shifts)


STAGES = [
    Stage("gains", _weigh_receivers, lambda radar: radar.rx_gains),
    Stage("imbalance", _unbalance, lambda r: r.mixer == "iq" and (r.iq_gain_error_db or r.iq_phase_error_deg)),
    Stage("compression", _compress, lambda radar: radar.compression_dbm is not None, is_linear=False),
    Stage("conversion", _digitise, lambda radar: radar.full_scale_dbm is not None, is_linear=False),
    Stage("accumulation", _accumulate, lambda radar: radar.accumulation > 1),
    Stage("adc", _deliver),
    Stage("calibration", _calibrate, lambda radar: radar.rx_gains),
    Stage("mitigation", _mitigate, lambda radar: radar.mitigation != "none", is_linear=False, linear_part=_blank),
    Stage("spectra", _transform_ranges),
    Stage("cube", _transform_dopplers),
    Stage("power", _sum_channels),
    Stage("peaks", _find_peaks),
    Stage("detections", _measure_peaks),
]


class Chain:
    """Runs the stages of one waveform of one radar, as far as a named stage, on any thread."""

    def __init__(self, radar: RadarSettings, frontend: Frontend | None = None, calibrated: bool = True) -> None:
        """Without a frontend it can only `process`. A detector that is not `calibrated` knows no filter or noise."""
        self.radar, self._frontend = radar, frontend
        self.detector = _detector(tuple(radar.__dict__[name] for name in _DETECTOR_KEYS), calibrated)
        self._stages = [stage for stage in STAGES if stage.is_on(radar)]
        self._places = {stage.name: place for place, stage in enumerate(self._stages)}
        self.is_linear = all(stage.is_linear for stage in self._stages[: self._places["adc"]])
        """Whether the delivered samples are the sum of their sources."""
        self.moves_power = any(stage.moves_power for stage in self._stages)

    @property
    def frontend(self) -> Frontend:
        assert self._frontend is not None, "this chain has no scene to receive"
        return self._frontend

    @property
    def power_gain(self) -> float:
        """What `rx_gains` do to a power in the delivered samples, on average over the receivers."""
        return float(np.mean(np.square(self.radar.rx_gains or 1.0)))

    @functools.cached_property
    def noise_power(self) -> float:
        """The mean power of thermal noise in a delivered sample, in W."""
        return float(self.frontend.noise_lines.sum()) / self.radar.accumulation * self.power_gain

    def receive(
        self,
        chirps: Chirps,
        sources: ArrayLike = EVERY_SOURCE,
        *,
        noise: bool = True,
        until: str = "detections",
        linear: bool = False,
        bins: Integers | None = None,
        envelopes: Records | None = None,
        mask: Singles | None = None,
    ) -> Signals:
        """Receive some sources (one selector, or one for each chirp).

        With `linear`, nonlinear stages are skipped, and a `mask` that mitigation chose for these chirps is applied.
        """
        mixed = self.frontend.samples(chirps, sources, noise, envelopes)[0]
        return self.resume(chirps, mixed, until, linear, bins, mask)

    def resume(
        self,
        chirps: Chirps,
        mixed: NDArray[Any],
        until: str,
        linear: bool = False,
        bins: Integers | None = None,
        mask: Singles | None = None,
    ) -> Signals:
        """Go on from the frontend's samples of some chirps, which may be changed in place."""
        return self._run(Signals(mixed, *self.tuning(chirps, until), bins, mask), 0, until, linear)

    def share(self, chirps: Chirps, sources: ArrayLike, envelopes: Records | None = None) -> NDArray[Any]:
        """What some sources put into the delivered samples, without noise or distortion."""
        return self.receive(chirps, sources, noise=False, until="adc", linear=True, envelopes=envelopes).adc

    def process(
        self,
        adc: NDArray[Any],
        hops: Floats | None = None,
        shifts: Floats | None = None,
        *,
        until: str = "detections",
        linear: bool = False,
        bins: Integers | None = None,
        mask: Singles | None = None,
    ) -> Signals:
        """Run delivered samples `[chirp, rx, sample]`, which are left as they are, through the later stages.

        By default the `hops` are the radar's `frequency_offsets`, from the start of a packet.
        """
        if hops is None and self.radar.frequency_offsets:
            hops = planned_hops(self.radar, len(adc))
        return self._run(Signals(adc, hops, shifts, bins, mask), self._places["adc"], until, linear)

    def tuning(self, chirps: Chirps, until: str = "detections") -> tuple[Floats | None, Floats | None]:
        """Hops and shifts, where Doppler processing needs them."""
        if self.detector.chirps_per_look == 1 or self._places[until] < self._places["cube"]:
            return None, None
        hops = self.radar.frequency_dither or self.radar.frequency_offsets
        return self.frontend.hops(*chirps[1:]) if hops else None, self.frontend.shifts(chirps)

    def _run(self, signals: Signals, first: int, until: str = "detections", linear: bool = False) -> Signals:
        for place, stage in enumerate(self._stages[first : self._places[until] + 1], first):
            if stage.is_linear:
                stage.apply(self, signals)
            elif not linear:
                spared = stage.apply(self, signals)
                marks = signals.distorted if place < self._places["adc"] else signals.altered
                marks |= True if spared is None else ~spared
            elif stage.linear_part:
                stage.linear_part(self, signals)
        return signals


@functools.lru_cache(maxsize=32)
def _detector(settings: tuple[Any, ...], calibrated: bool) -> Detector:
    """Radars that are alike share a detector, within a run and between runs."""
    radar = RadarSettings()._with(dict(zip(_DETECTOR_KEYS, settings, strict=True)))
    if not calibrated:
        return Detector(radar)
    lowpass, lines = if_filter(radar), noise_lines(radar)
    quantisation = rounding_power(radar) * np.mean(np.square(radar.rx_gains or 1.0) ** -1.0)
    return Detector(radar, Calibration((lines + quantisation / len(lines)) / radar.accumulation, lowpass.response))
