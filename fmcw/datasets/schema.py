"""What a dataset holds: the one declaration that the writer, the reader and the manual share."""

import math

from fmcw.storage.schema import Column

FORMAT, SHARD_FORMAT = "fmcw-dataset", "fmcw-dataset-shard"
FORMAT_VERSION = 1  # a column with a default was added later, and a shard may lack it
MANIFEST, CARD = "manifest.json", "DATACARD.md"
SPLITS = ("train", "validation", "test")

UNLABELLED = -1  # the kind of a detection that a captured background causes

AXES = ("example", "chirp", "rx", "sample")
SIGNALS = {
    "interfered": "what the ADC gives",
    "clean": "the same scene and noise without other radars",
    "interference": "the other radars alone, before the ADC",
}
MASK = "the interference's power exceeds noise_power"

EXAMPLES = {
    "index": Column("int64", "1", "the example's number in the whole dataset"),
    "split": Column("int8", "1", "0 train, 1 validation, 2 test"),
    "victim": Column("int32", "1", "the receiving radar's number"),
    "packet": Column("int64", "1", "its packet's number in the schedule"),
    "start": Column("float64", "s", "when that packet starts"),
    "waveform": Column("int32", "1", "which of the victim's waveforms it has", 0),
    "frequency_shift": Column("float64", "Hz", "what the victim's protocol added to its frequency", 0),
    "background": Column("int32", "1", "which of the recipe's captures is under it; -1 for none", -1),
    "background_chirp": Column("int64", "1", "the capture's chirp that is under its first; -1 for none", -1),
    "chirps": Column("int32", "1", "the packet's own length along that axis; zeros follow"),
    "antennas": Column("int32", "1", "likewise, along rx"),
    "samples": Column("int32", "1", "likewise, along sample"),
    "sample_rate": Column("float64", "Hz", "the victim's"),
    "slope": Column("float64", "Hz/s", "the victim's"),
    "noise_power": Column("float64", "W", "the mean power of thermal noise in a sample"),
    "snr_db": Column("float64", "dB", "the strongest target's; NaN without targets"),
    "sir_db": Column("float64", "dB", "that echo over all interference, in a bin; infinite without any"),
    "masked": Column("float64", "1", "the share of samples in the mask"),
}
TEXTS = {
    "settings": "the values that were drawn, as JSON",
    "scenario": "the example's scenario, as JSON",
}

_RANGE = Column("float64", "m", "true range, in the middle of the first chirp")
_SPEED = Column("float64", "m/s", "receding is positive")
_ANGLE = Column("float64", "deg", "from the victim's heading, positive to the left")
TABLES = {
    "targets": {
        "target": Column("int32", "1", "the target's number"),
        "range": _RANGE,
        "speed": _SPEED,
        "angle": _ANGLE,
        "frequency": Column("float64", "Hz", "f: the echo's beat in the first chirp"),
        "amplitude": Column("complex128", "sqrt(W)", "A: there, at rx 0, sample n is A exp(j 2 pi f n / sample_rate)"),
        "snr_db": Column("float64", "dB", "|A|^2 over the noise in a bin of one chirp's unwindowed DFT"),
        "detectable": Column("bool", "1", "the detector finds it in clean"),
        "detected": Column("bool", "1", "the detector finds it in interfered"),
        "hidden": Column("bool", "1", "detectable, but not detected"),
        "bin": Column("int32", "1", "its range bin in clean; -1 if not detectable"),
        "doppler": Column("int32", "1", "likewise, its Doppler bin"),
    },
    "interferers": {
        "radar": Column("int32", "1", "the radar's number"),
        "range": _RANGE,
        "speed": _SPEED,
        "angle": _ANGLE,
        "power_dbm": Column("float64", "dBm", "of its shortest path from one TX antenna, at the victim's antenna port"),
        "slope": Column("float64", "Hz/s", "with its clock's error"),
        "slope_ratio": Column("float64", "1", "its slope over the victim's"),
        "parallel": Column("bool", "1", "its beat moves by less than the cutoff in a chirp; else it is crossing"),
        "chirp": Column("int32", "1", "the victim's chirp that it hits hardest"),
        "delay": Column("float64", "s", "from that chirp's start to the arrival of the chirp that does most there"),
        "start_frequency": Column("float64", "Hz", "of that arriving chirp"),
        "bandwidth": Column("float64", "Hz", "that chirp's sweep; negative for a down-chirp", math.nan),
        "frequency_shift": Column("float64", "Hz", "the part of start_frequency that its protocol added", 0),
        "waveform": Column("int32", "1", "which of its waveforms that chirp has", 0),
        "masked": Column("float64", "1", "the share of samples in which it alone exceeds the noise"),
        "inr_db": Column("float64", "dB", "its mean power in the samples, over noise_power"),
        "sir_db": Column("float64", "dB", "the strongest echo over it, in a bin"),
        "ghosts": Column("int32", "1", "detections that it caused"),
    },
    "detections": {
        "chirp": Column("int32", "1", "its chirp; 0 in a range-Doppler map"),
        "bin": Column("int32", "1", "range bin, from 0 m"),
        "doppler": Column("int32", "1", "Doppler bin, in the DFT's order; 0 with per-chirp detection"),
        "range": Column("float64", "m", "apparent range"),
        "speed": Column("float64", "m/s", "receding is positive; NaN with per-chirp detection"),
        "angle": Column("float64", "deg", "azimuth; NaN without an array"),
        "frequency": Column("float64", "Hz", "beat frequency"),
        "power_dbm": Column("float64", "dBm", "the peak's power"),
        "snr_db": Column("float64", "dB", "the peak over the detector's noise estimate"),
        "kind": Column("int8", "1", "0 target, 1 ghost, 2 noise, 3 leakage, 4 clutter, 5 multipath, -1 unlabelled"),
        "source": Column("int32", "1", "the target's or radar's number; -1 for none"),
    },
}
OWNER = Column("int64", "1", "the index of the row's example")
"""Each table's first column, `example`, in a shard."""
