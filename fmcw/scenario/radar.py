"""A radar's settings, the figures that follow from them, and the rules between them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, cycle, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar

from pydantic import Field, model_validator

from fmcw.errors import InputError
from fmcw.scenario.chips import CHIPS, SELECTORS, presets
from fmcw.scenario.filter import filter_conflicts
from fmcw.scenario.patterns import PATTERN
from fmcw.scenario.problems import Problem, conflict, refusal
from fmcw.scenario.profiles import expand_entry, named_files, names_file
from fmcw.scenario.quantities import HEIGHT
from fmcw.scenario.rules import Choice, Count, Flag, ListOf, Number, PartName
from fmcw.scenario.table import inherit, key, settle, written
from fmcw.scenario.units import SPEED_OF_LIGHT, format_hertz, format_quantity, format_time
from fmcw.scenario.waveform import LEAST_SWEEP, MOST_ANTENNAS, MOST_SAMPLES, MOST_SWEEP, Waveform, WaveformKeys
from fmcw.ti import BOARDS

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

MOST_WAVEFORMS = 63
MOST_RAMPS = 2**20
DEFAULT_FULL_SCALE_DBM = -20.0
ROUNDING = 1e-9
RCS = Number("dBsm", -100, 100)
_GAINS = ListOf(Number("", 1e-3, 1e3, either_sign=True), 1, MOST_ANTENNAS)
_SHARE = Number("", 0, 1)
_CHANNELS = ListOf(Count(0, 3), 1, 4)
_ARRAY = ListOf(Number("", -10_000, 10_000), 1, MOST_ANTENNAS)


class RadarSettings(WaveformKeys):
    """Every radar's settings. Derived figures are properties, for a clock without error."""

    # Of a `ti_config` given to the constructor, for the Scenario that takes this table: its [mac] keys and its path.
    _frame: dict[str, Any] | None = None
    _files: tuple[Path, ...] = ()

    chip: str | None = key(
        None, PartName(*CHIPS), "A measured receiver: its filter, noise, leakage and offset. Written keys win over it."
    )
    ti_filter: bool = key(
        False, Flag(), "An unwritten filter is elliptic, of order 7 and 60 dB: the nearest to TI's. TI's files set it."
    )
    antenna_gain_dbi: float = key(15.0, Number("dBi", -100, 80), "Peak gain of each TX and RX antenna.")

    mixer: Literal["real", "iq"] = key(
        "real", Choice("real", "iq"), "A real mixer folds both sidebands together; I/Q keeps them apart."
    )
    image_band: bool = key(
        True, Flag(), "If false (I/Q only), the filter passes only the echoes' side, as TI's complex 1x does."
    )
    noise_figure_db: float = key(12.0, Number("dB", 0, 100), "Noise is kT0·F per hertz, with T0 = 290 K.")
    noise: bool = key(True, Flag(), "Whether thermal noise is added.")
    if_noise_share: float = key(0.0, _SHARE, "The part of the noise that enters after the high-pass filters.")
    adc_noise_share: float = key(0.0, _SHARE, "The part that enters after all filters, and so is white.")
    dc_offset_dbm: float | None = key(
        None, Number("dBm", -200, 100), "Mean power of the offsets that the receivers' samples carry. Unset: none."
    )
    compression_dbm: float | None = key(
        None, Number("dBm", -200, 100), "Power of a tone that the IF amplifiers compress by 1 dB. Unset: linear."
    )
    adc_bits: int | None = key(None, Count(1, 32), "Resolution of the ADC. Unset: no quantising.")
    iq_order: Literal["iq", "qi"] | None = key(
        None, Choice("iq", "qi"), "The order in the board's raw files; samples are the same. Unset: I first."
    )
    lvds_lanes: int | None = key(None, Count(2, 4), "How many lanes those files have: 2 or 4. Unset: 2.")
    rx_interleaved: bool | None = key(
        None, Flag(), "Whether the receivers take turns sample by sample in those files. Unset: with 4 lanes only."
    )

    clock_ppm: float = key(
        0.0, Number("ppm", -1000, 1000), "Clock error; positive is fast. Scales carrier, slope and times."
    )
    phase_noise_dbc: float | None = key(
        None, Number("dBc/Hz", -200, -50), "Phase noise 1 MHz from the carrier. Unset: none."
    )
    phase_noise_corner: float = key(100e3, Number("Hz", 1e3, 1e8), "Phase noise is flat below this, and falls above.")
    phase_noise_order: int = key(1, Count(1, 2), "It falls 20 dB a decade, or with 2, 40 dB as a synthesiser's does.")
    iq_gain_error_db: float = key(0.0, Number("dB", -10, 10), "Gain of Q over I.")
    iq_phase_error_deg: float = key(0.0, Number("deg", -45, 45), "Error of the right angle between I and Q.")

    leakage_db: float | None = key(
        None, Number("dB", -200, 0), "Mean power that couples into an RX antenna, over the power sent. Unset: none."
    )
    clutter_db: float | None = key(
        None, Number("dB", -200, 0), "Power of all static clutter's echoes, over the power sent. Unset: no clutter."
    )
    clutter_range: float = key(50.0, Number("m", 1, 10_000), "Clutter is scattered at random up to this range.")
    clutter_falloff: float = key(2.0, Number("", 0, 8), "A scatterer's mean echo falls with this power of its range.")
    clutter_scatterers: int = key(100, Count(1, 2000), "How many scatterers share clutter_db.")
    mitigation: Literal["none", "zeroing", "imat", "stft-cfar"] = key(
        "none", Choice("none", "zeroing", "imat", "stft-cfar"), "How the radar repairs interference after its ADC."
    )

    beamwidth_deg: float | None = key(
        None, Number("deg", 0.1, 360), "Full −3 dB width of a Gaussian main lobe. Unset: omnidirectional."
    )
    sidelobe_db: float = key(30.0, Number("dB", 0, 200), "The beam's floor, below its peak.")
    pattern: tuple[tuple[float, ...], ...] = key(
        (),
        PATTERN,
        "Rows of [azimuth in degrees, gain in dBi], or a file of them, in place of the peak gain and the beam.",
    )
    height: float = key(0.5, HEIGHT, "Of the antennas, above the road.")
    rx_antennas: int = key(1, Count(1, MOST_ANTENNAS), "Receive channels.")
    rx_gains: tuple[float, ...] | None = key(
        None,
        _GAINS,
        "Each receiver's sign or gain, which the detector divides out again. Unset: all 1.",
    )
    tx_antennas: int = key(1, Count(1, MOST_ANTENNAS), "They take turns, chirp by chirp, unless tx_weights is set.")
    rx_positions: tuple[float, ...] | None = key(
        None, _ARRAY, "In half wavelengths, positive to the left of the heading. Unset: 0, 1, 2, ..."
    )
    tx_positions: tuple[float, ...] | None = key(None, _ARRAY, "Likewise. Unset: 0, rx_antennas, 2·rx_antennas, ...")
    tx_gains: tuple[float, ...] | None = key(None, _GAINS, "Each TX antenna's sign or gain, in every waveform.")
    board: str | None = key(
        None, PartName(*BOARDS), "A board of TI's, which gives the positions and gains that are not written beside it."
    )
    rx_channels: tuple[int, ...] | None = key(None, _CHANNELS, "Which of the board's RX are in use. Unset: the first.")
    tx_channels: tuple[int, ...] | None = key(None, _CHANNELS, "Likewise for TX.")
    rcs_dbsm: float | None = key(None, RCS, "The radar's own cross-section. Unset: it reflects nothing.")
    waveforms: tuple[Waveform, ...] = Field(
        default=(), max_length=MOST_WAVEFORMS, description="Further waveforms, numbered from 1."
    )

    def _prepare(self, values: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        if not names_file(values):
            return values, {}
        expanded = expand_entry(values, Path())
        frame = None if "mac" in type(self).model_fields or "mac" in values else expanded.pop("mac", None)
        return expanded, {"_frame": frame, "_files": named_files({"radar": values}, Path())}

    def model_post_init(self, context: Any) -> None:
        unwritten = presets(self.__dict__).items()
        self.__dict__.update({name: value for name, value in unwritten if name not in self.model_fields_set})

    def _stated(self, values: dict[str, Any]) -> list[str]:
        """A chip's own values go without saying, but a key that unsets one of them does not."""
        preset = presets(values)
        own = {name for name in preset if name in self.model_fields_set or values[name] != preset[name]}
        return [name for name, value in values.items() if (name in own if name in preset else value is not None)]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.__dict__.update(self._derived())
        return self

    def _derived(self) -> dict[str, Any]:
        values = super()._derived()
        if self.board and not any(_board(self)):
            antennas = BOARDS[self.board].keys(*_channels(self))
            values |= {name: value for name, value in antennas.items() if getattr(self, name) is None}
        return values

    def _check(self) -> None:
        if problems := list(radar_conflicts(self)):
            raise refusal(type(self).__name__, problems)

    def waveform(self, index: int) -> Self:
        """This radar as it is while it sends one waveform: 0 is its own, and n is `waveforms[n - 1]`.

        The result has no `waveforms`. For example, `radar.waveform(1).max_range` is in metres.
        """
        if not 0 <= index <= len(self.waveforms):
            raise InputError(f"there is no waveform {index}: the radar has waveforms 0 to {len(self.waveforms)}")
        if not self.waveforms:
            return self
        own = inherit(self.waveforms[index - 1], self.__dict__).__dict__ if index else self.__dict__
        return settle(self, own | {"waveforms": (), "filter": settle(own["filter"], {})})

    @property
    def slot(self) -> float:
        """f_H / |h|: the longest delay whose beat is in the passband."""
        return self.cutoff / abs(self.slope)

    @property
    def slots_per_chirp(self) -> float:
        """K = |bandwidth| / f_H, which need not be whole."""
        return abs(self.bandwidth) / self.cutoff

    @property
    def max_range(self) -> float:
        """d_max = c·f_H / (2|h|)."""
        return SPEED_OF_LIGHT * self.slot / 2

    @property
    def samples(self) -> int:
        """Samples a chirp: adc_samples, or all that fit in the ramp."""
        if self.adc_samples is not None:
            return self.adc_samples
        # The margin keeps the sample that rounding, as in "53.333333333 us", would cost.
        return math.floor((self.chirp_duration - self.adc_start) * self.sample_rate + 1e-3)

    @property
    def range_resolution(self) -> float:
        """c / 2B, where B is the part of the sweep that is sampled."""
        return SPEED_OF_LIGHT * self.sample_rate / (2 * abs(self.slope) * self.samples)

    @property
    def centre_frequency(self) -> float:
        """The sweep's centre."""
        return self.start_frequency + self.bandwidth / 2

    @property
    def sampled_frequency(self) -> float:
        """The carrier at the middle of the ADC's window."""
        return self.start_frequency + self.slope * (self.adc_start + self.samples / (2 * self.sample_rate))

    @property
    def max_velocity(self) -> float:
        """λ / 4T, where T is the mean period of the TX loop."""
        loop = len(self.tx_weights) if self.tx_weights else self.tx_antennas
        period = loop * self.packet_duration / self.chirps_per_packet
        return SPEED_OF_LIGHT / (4 * self.sampled_frequency * period)

    @property
    def loop_weights(self) -> tuple[tuple[float, ...], ...]:
        """Amplitudes with `tx_gains`, [chirp of the loop][tx]."""
        antennas = range(self.tx_antennas)
        rows = self.tx_weights or tuple(tuple(float(tx == chirp) for tx in antennas) for chirp in antennas)
        if not self.tx_gains:
            return rows
        return tuple(
            tuple(weight * gain + 0.0 for weight, gain in zip(row, self.tx_gains, strict=True)) for row in rows
        )

    @property
    def rx_layout(self) -> tuple[float, ...]:
        """The RX antennas' places, in half wavelengths."""
        return self.rx_positions or tuple(float(rx) for rx in range(self.rx_antennas))

    @property
    def tx_layout(self) -> tuple[float, ...]:
        """The TX antennas' places, in half wavelengths."""
        return self.tx_positions or tuple(float(tx * self.rx_antennas) for tx in range(self.tx_antennas))

    @property
    def chirp_offsets(self) -> "NDArray[np.float64]":
        """Each delivered chirp's start in a packet, before dither."""
        import numpy as np

        offsets = np.arange(self.chirps_per_packet, dtype=np.float64) * self._chirp_period
        if self.idle_offsets:
            offsets[1:] += list(accumulate(islice(cycle(self.idle_offsets), self.chirps_per_packet - 1)))
        return offsets

    @property
    def ramp_offsets(self) -> "NDArray[np.float64]":
        """The start of every ramp on the air: `accumulation` of them for each of `chirp_offsets`."""
        import numpy as np

        if self.accumulation == 1:
            return self.chirp_offsets
        repeats = np.arange(self.accumulation, dtype=np.float64) * (self.chirp_duration + self.idle_time)
        return np.add.outer(self.chirp_offsets, repeats).ravel()

    @property
    def _chirp_period(self) -> float:
        return self.accumulation * (self.chirp_duration + self.idle_time)

    @property
    def packet_duration(self) -> float:
        """From the first chirp's start to the end of the last one's idle time."""
        duration = self.chirps_per_packet * self._chirp_period
        if self.idle_offsets:
            duration += sum(islice(cycle(self.idle_offsets), self.chirps_per_packet))
        return duration

    @property
    def full_scale_dbm(self) -> float | None:
        """The power of a tone at which the ADC clips; None if it never does."""
        if self.adc_full_scale_dbm is None and self.adc_bits is not None:
            return DEFAULT_FULL_SCALE_DBM
        return self.adc_full_scale_dbm


class _Slope:
    """`radar.slope` is h in Hz/s, negative for a down-chirp, whether the key is set or not."""

    def __get__(self, radar: RadarSettings | None, owner: type) -> float:
        if radar is None:
            raise AttributeError("slope")  # or pydantic would take this for the key's default in a subclass
        return radar.bandwidth / radar.chirp_duration

    def __set__(self, radar: RadarSettings, value: float) -> None:
        raise AttributeError("slope")


RadarSettings.slope = _Slope()  # type: ignore[assignment]


AnyRadar = TypeVar("AnyRadar", bound=RadarSettings)


def every_waveform(radar: AnyRadar) -> list[AnyRadar]:
    """The radar as it is in each of its waveforms, from 0."""
    return [radar.waveform(index) for index in range(len(radar.waveforms) + 1)]


def restated_defaults(table: Mapping[str, Any], changes: Mapping[str, Any]) -> list[str]:
    """The keys of a table that only spell out a default, as `to_dict` does, and so yield to a chip in `changes`."""
    if changes.keys().isdisjoint(SELECTORS):
        return []
    defaults, names = written(RadarSettings(), defaults=True), set().union(*CHIPS.values())
    return [name for name in names & table.keys() & defaults.keys() if repr(table[name]) == repr(defaults[name])]


def radar_conflicts(radar: RadarSettings) -> Iterator[Problem]:
    """Those of each waveform. One that a waveform only inherits is told once, of the radar."""
    own = list(_one_waveform(radar))
    yield from own
    for index in range(len(radar.waveforms)):
        for problem in _one_waveform(radar.waveform(index + 1)):
            if problem not in own:
                yield Problem(f"waveforms.{index}.{problem.key}", problem.text, (problem.key, *problem.others))


def _one_waveform(radar: RadarSettings) -> Iterator[Problem]:
    yield from _sampling(radar)
    yield from _sweep(radar)
    yield from _antennas(radar)
    yield from filter_conflicts(radar.filter)
    if radar.if_noise_share + radar.adc_noise_share > 1 + ROUNDING:
        text = f"with adc_noise_share = {radar.adc_noise_share:g}, that is more than all the noise"
        yield conflict("if_noise_share", radar.if_noise_share, text, "adc_noise_share")
    if not radar.image_band and radar.mixer != "iq":
        yield conflict("image_band", False, 'only mixer = "iq" can reject the image band', "mixer")
    if radar.high_pass and max(radar.high_pass) >= radar.cutoff:
        text = f"each corner must be below the cutoff, {format_hertz(radar.cutoff)}"
        yield conflict("high_pass", radar.high_pass, text, "cutoff")


def _sampling(radar: RadarSettings) -> Iterator[Problem]:
    window = radar.chirp_duration - radar.adc_start
    others = ("chirp_duration", "adc_start", "sample_rate", "adc_samples")
    if window <= 0:
        text = f"must be less than chirp_duration, {format_time(radar.chirp_duration)}"
        yield conflict("adc_start", format_time(radar.adc_start), text, "chirp_duration")
    elif radar.adc_samples is None:
        if not 16 <= radar.samples <= MOST_SAMPLES:
            text = f"gives {radar.samples:,} samples in {format_time(window)} of ramp"
            text += f". Allowed: 16 to {MOST_SAMPLES:,}"
            yield conflict("sample_rate", format_hertz(radar.sample_rate), text, *others)
    elif radar.adc_samples - 1 >= window * radar.sample_rate * (1 - ROUNDING):
        fit = int(window * radar.sample_rate + 1e-3)
        text = f"only {fit:,} fit in {format_time(window)} of ramp at {format_hertz(radar.sample_rate)}"
        yield conflict("adc_samples", radar.adc_samples, f'{text} ("unset" takes all that fit)', *others)


def _sweep(radar: RadarSettings) -> Iterator[Problem]:
    if not LEAST_SWEEP <= abs(radar.bandwidth) <= MOST_SWEEP:
        text = f"sweeps {format_hertz(radar.bandwidth)}. "
        text += f"Allowed: {format_hertz(LEAST_SWEEP)} to {format_hertz(MOST_SWEEP)}"
        yield conflict("slope", format_quantity(radar.slope, "Hz/s"), text, "chirp_duration")
        return
    if radar.start_frequency + min(radar.bandwidth, 0) <= 0:
        text = f"a sweep from {format_hertz(radar.start_frequency)} would reach 0 Hz"
        yield conflict("bandwidth", format_hertz(radar.bandwidth), text, "start_frequency")
    elif radar.frequency_offsets and (
        radar.start_frequency + min(radar.bandwidth, 0) + min(radar.frequency_offsets) <= 0
    ):
        text = "the sweep would reach 0 Hz"
        yield conflict("frequency_offsets", radar.frequency_offsets, text, "start_frequency", "bandwidth")
    if radar.cutoff > abs(radar.bandwidth):
        text = f"must be at most the bandwidth, {format_hertz(abs(radar.bandwidth))}, or a slot outlasts a chirp"
        yield conflict("cutoff", format_hertz(radar.cutoff), text, "bandwidth")
    least_idle = radar.idle_time + (min(radar.idle_offsets) if radar.idle_offsets else 0)
    if least_idle < 0:
        text = f"with idle_time = {format_time(radar.idle_time)}, an idle time would be negative"
        yield conflict("idle_offsets", radar.idle_offsets, text, "idle_time")
    elif radar.idle_dither > least_idle * (1 + ROUNDING):
        text = f"must be at most the least idle time, {format_time(least_idle)}, or chirps would overlap"
        yield conflict("idle_dither", format_time(radar.idle_dither), text, "idle_time", "idle_offsets")
    if radar.accumulation > 1 and radar.idle_dither:
        yield conflict("accumulation", radar.accumulation, "cannot be combined with idle_dither", "idle_dither")
    if radar.accumulation * radar.chirps_per_packet > MOST_RAMPS:
        text = f"a packet may have up to {MOST_RAMPS:,} ramps"
        yield conflict("accumulation", radar.accumulation, text, "chirps_per_packet")


def _antennas(radar: RadarSettings) -> Iterator[Problem]:
    yield from _board(radar)
    if radar.lvds_lanes == 3:
        yield conflict("lvds_lanes", 3, "a capture card reads 2 or 4")
    for name in ("rx_positions", "tx_positions", "rx_gains", "tx_gains"):
        values, count = getattr(radar, name), f"{name[:2]}_antennas"
        if values and len(values) != getattr(radar, count):
            text = f"needs one {'gain' if 'gains' in name else 'place'} for each of {count} = {getattr(radar, count)}"
            yield conflict(name, values, text, count)
    if radar.tx_weights and any(len(row) != radar.tx_antennas for row in radar.tx_weights):
        text = f"each chirp needs one weight for each of tx_antennas = {radar.tx_antennas}"
        yield conflict("tx_weights", [list(row) for row in radar.tx_weights], text, "tx_antennas")
    loop = len(radar.tx_weights) if radar.tx_weights else radar.tx_antennas
    if radar.chirps_per_packet % loop:
        text = f"must be a multiple of the {loop} chirps of the TX loop"
        yield conflict("chirps_per_packet", radar.chirps_per_packet, text, "tx_antennas", "tx_weights")


def _channels(radar: RadarSettings) -> tuple[Sequence[int], Sequence[int]]:
    return radar.rx_channels or range(radar.rx_antennas), radar.tx_channels or range(radar.tx_antennas)


def _board(radar: RadarSettings) -> Iterator[Problem]:
    for side, channels in zip(("rx", "tx"), _channels(radar), strict=True) if radar.board else ():
        count, most = getattr(radar, f"{side}_antennas"), len(getattr(BOARDS[radar.board or ""], f"{side}_positions"))
        if len(channels) != count:
            text = f"needs one channel for each of {side}_antennas = {count}"
            yield conflict(f"{side}_channels", channels, text, f"{side}_antennas", "board")
        elif max(channels) >= most:
            text = f"has {side.upper()} 0 to {most - 1}, but the radar uses {side.upper()} {max(channels)}"
            yield conflict("board", radar.board, text, f"{side}_antennas", f"{side}_channels")
