"""Why a peak is there, in words. Its label says who caused it, and its account says how."""

import math

from fmcw.arrays import Records
from fmcw.emulation.account import Account, Way, account_for, is_parallel, sampling, sweep
from fmcw.inspection.arrivals import passband
from fmcw.inspection.inspector import Chirp, Inspector
from fmcw.physics.adc import sidebands
from fmcw.physics.channel import KIND_NAMES
from fmcw.physics.legs import BODY, RAIL, ROAD
from fmcw.physics.paths import MIRRORED, OFF_TARGET
from fmcw.scenario import SPEED_OF_LIGHT, RadarSettings

_CODES = {name: code for code, name in enumerate(KIND_NAMES)}
# Each kind's own peak, and a spur that it causes.
_LEADS = {
    "target": ("An echo of", "A spur of"),
    "multipath": ("An image of", "A spur of the image of"),
    "ghost": ("A ghost from", "A ghost from"),
}
_BACKGROUND = {
    "leakage": ("The radar's own leakage, from its transmitter to its receiver", "A spur of the radar's own leakage"),
    "clutter": ("Clutter: echoes of the surroundings, and of no listed target", "A spur of the clutter"),
}
_FAULTS = {
    "clipping": (
        "the ADC's clipping",
        "It drives the ADC into clipping, which makes harmonics and mixes the strong beats: this peak is one.",
    ),
    "compression": (
        "the amplifier's compression",
        "It compresses the IF amplifier, which makes harmonics and mixes the strong beats: this peak is one.",
    ),
    "mitigation": (
        "mitigation's blanking",
        "Mitigation blanks the echoes along with its bursts, which spreads them: this peak is a by-product.",
    ),
    "rounding": (
        "the ADC's rounding",
        "The noise is too weak to dither the ADC, so rounding its signal makes spurs: this peak is one.",
    ),
}
_OUT_OF_BAND = (
    "Its beat is outside the passband while the ADC samples: this is what leaks through the filter, or rings in it."
)
_AT_AN_EDGE = "Its beat starts or stops at the edge of a chirp, which spreads its power: this peak is a by-product."


def cause(
    inspector: Inspector, chirp: Chirp, kind: str, source: int, frequency: float, fault: str, beats: Records | None
) -> str:
    """A sentence or two on a peak at a beat `frequency`. Without the `beats` of its look, only who caused it.

    `fault` is what made the peak, if it is a product: "clipping", "compression", "mitigation" or "rounding".
    """
    if kind == "unlabelled":
        return "Unknown: a capture has no simulation truth."
    if kind == "noise":
        what = f"{_FAULTS[fault][0]} of the noise" if fault else "the receiver's own noise"
        return f"A false alarm: {what} crossed the threshold."
    channel, is_own = inspector.replay.emulator.scene.channel, kind != "ghost"
    number = channel.source_of(_CODES[kind], source)
    if kind in _BACKGROUND:
        who, distance, speed = _BACKGROUND[kind][bool(fault)], math.nan, 0.0
    else:
        who = f"{_LEADS[kind][bool(fault)]} {inspector.name('target' if is_own else 'ghost', source)}"
        distance, speed = channel.separation(chirp.radar, number, chirp.start) if number >= 0 else (math.nan, 0.0)
    chain, how = inspector.chain(chirp.radar), ""
    if fault:
        how = _FAULTS[fault][1]
    elif beats is not None and number >= 0 and kind not in _BACKGROUND:
        beat = frequency * (1 if chain.radar.mixer == "iq" else chain.detector.transform.sense)
        account = account_for(chain, beats[beats["source"] == number], beat)
        how = _how(chain.radar, account, frequency, is_own)
        if kind == "target" and not how and chain.radar.detection == "range-doppler":
            how = _doppler_alias(chain.radar.max_velocity * chain.detector.speed_scale(chirp.frequency_shift), speed)
        how = f"{_route(account, kind)} {how}".strip()
    where = "" if math.isnan(distance) else f", which is {distance:.1f} m away"
    return f"{who}{where}. {how}".strip()


def _route(account: Account, kind: str) -> str:
    """The way by which the strongest beat came, unless that is the straight line through free space."""
    if not len(account.beats):
        return ""
    beat, every = account.beats[account.amplitude.argmax()], account.beats["via"]
    if kind == "target" and (every & RAIL).any():
        way = "by ways that the radar cannot tell apart: straight, and off a rail"
    elif beat["via"] & RAIL:
        way = "off a rail" if kind == "ghost" else "off a rail, which is a longer way"
    elif (every & ROAD).any():
        way = "both straight and off the road"
    elif beat["kind"] == MIRRORED:  # a user's own path
        way = "by a reflection"
    else:
        return "A body in the way weakens it." if beat["via"] & BODY else ""
    return f"It comes {way}{', and a body in the way weakens it' * bool(beat['via'] & BODY)}."


def _how(radar: RadarSettings, account: Account, frequency: float, is_echo: bool) -> str:
    (way, row), (_, low, high), band = account.main, sweep(account.beats, *sampling(radar)), passband(radar)
    passes = (high >= band[0]) & (low <= band[1])
    if way is Way.EDGE:
        return _AT_AN_EDGE if passes.any() else _OUT_OF_BAND
    beat, at = account.beats[row], float(account.frequency[row])
    if way is Way.TONE:
        return "" if is_echo else _in_step(radar, at, beat["kind"] == OFF_TARGET)
    if way is Way.ALIAS:
        return _alias(radar, at, frequency, bool(passes[row]))
    if way is Way.IMAGE:
        return "The imbalance of I and Q mirrors its beat from the other sideband."
    if not passes[row]:
        return _OUT_OF_BAND
    if way is Way.SKIRT:
        where = SPEED_OF_LIGHT * at / (2 * radar.slope)
        where = abs(where) if radar.mixer == "real" else where
        return f"Its own tone is at {where:.1f} m; this peak is a by-product of it, such as a sidelobe."
    theirs, ours = (radar.slope - beat["slope"]) / 1e12, radar.slope / 1e12
    digits = next((n for n in range(3, 9) if f"{theirs:.{n}g}" != f"{ours:.{n}g}"), 9)
    slopes = f"Its slope is {theirs:.{digits}g} MHz/µs against this radar's {ours:.{digits}g}".replace("-", "−")
    if is_parallel(radar, beat["slope"]):
        return f"{slopes}, so its beat drifts by {_hertz(account.sweep[row])} and is smeared over range."
    return f"{slopes}, so its chirps sweep through the passband: bursts whose power spreads over all ranges."


def _alias(radar: RadarSettings, beat: float, frequency: float, passes: bool) -> str:
    """An I/Q mixer's beats have signs. Of a beat and its mirror image, the one that folds nearer made the peak."""
    direct, mirrored = (abs(math.remainder(side * beat - frequency, radar.sample_rate)) for side in (1, -1))
    is_mirrored = radar.mixer == "iq" and sidebands(radar)[1] > 0 and mirrored < direct
    before = _hertz(beat if radar.mixer == "iq" else abs(beat))
    steps = ["passes the filter" if passes else "leaks through the filter"]
    steps += ["the imbalance of I and Q mirrors it"] * is_mirrored
    return f"Its beat of {before} {', '.join(steps)}, and the ADC aliases it to {_hertz(frequency)}."


def _doppler_alias(limit: float, speed: float) -> str:
    if abs(speed) <= limit:
        return ""
    way = "recedes" if speed > 0 else "approaches"
    return (
        f"It {way} at {abs(speed):.1f} m/s, beyond the radar's {limit:.1f} m/s, "
        "so its speed is aliased and its range is corrected for the wrong Doppler shift."
    )


def _in_step(radar: RadarSettings, beat: float, is_reflected: bool) -> str:
    lag = beat / radar.slope
    chirp = "Its chirp, reflected by a target," if is_reflected else "Its chirp"
    lead = f"{chirp} has the same slope and arrives {_seconds(abs(lag))}"
    echo = f"an echo from {SPEED_OF_LIGHT * abs(lag) / 2:.1f} m"
    if lag >= 0:
        return f"{lead} behind this radar's sweep, as {echo} would."
    if radar.mixer == "real":
        return f"{lead} ahead of this radar's sweep; a real mixer cannot tell that from {echo}."
    return f"{lead} ahead of this radar's sweep, and its peak spills over range 0."


def _seconds(time: float) -> str:
    return f"{time * 1e9:.3g} ns" if time < 0.9995e-6 else f"{time * 1e6:.4g} µs"


def _hertz(frequency: float) -> str:
    text = f"{frequency / 1e3:.3g} kHz" if abs(frequency) < 0.9995e6 else f"{frequency / 1e6:.4g} MHz"
    return "−" + text[1:] if text[0] == "-" else text
