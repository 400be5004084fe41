"""The paths that a radar always hears of itself: leakage from its TX antennas, and static clutter.

They are fixed in the radar's own frame, and have no body that could block or reflect anything else.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmcw.arrays import Floats, Records
from fmcw.scenario import SPEED_OF_LIGHT, RadarSettings

FIXED_PATH = np.dtype(
    [
        ("gain", "f8"),  # these five are as in `channel.PATH`; the gain includes both antennas' patterns
        ("phase", "f8"),
        ("delay", "f8"),
        ("departure", "c16"),
        ("arrival", "c16"),
        ("is_clutter", "?"),
    ]
)
# Leakage takes several ways, across the board and off the radome, so each RX gets its own level and phase of it.
_LEAKAGE_LENGTHS = np.array([0.04, 0.06, 0.08])  # metres from TX to RX
_LEAKAGE_SHARES = np.array([0.15, 0.7, 0.15])
_NEAREST = 0.5  # metres to the nearest clutter
_KNEE = 2.0  # metres within which clutter grows no stronger
_SPREAD_DB = 6.0  # of scatterers' log-normal cross-sections
_STREAM = 0xBAC6  # sets these draws apart from all others of the seed


def fixed_paths(radar: RadarSettings, seed: int, number: int) -> Records:
    """The `FIXED_PATH`s of radar `number` in the world of `seed`, leakage first; empty if it has neither kind."""
    parts = [np.zeros(0, FIXED_PATH)]
    if radar.leakage_db is not None:
        draws = _uniform(seed, number, 0, len(_LEAKAGE_LENGTHS))
        parts.append(_paths(radar.leakage_db, _LEAKAGE_SHARES, _LEAKAGE_LENGTHS, draws[:, 0], draws[:, 1], draws[:, 2]))
    elif radar.dc_offset_dbm is not None:
        parts.append(np.zeros(1, FIXED_PATH))  # the offset is credited to the leakage, so that source must exist
    if radar.clutter_db is not None:
        from scipy.special import ndtri

        phase, bearing, place, size = _uniform(seed, number, 1, radar.clutter_scatterers).T
        ranges = _NEAREST + (radar.clutter_range - _NEAREST) * place
        shares = np.maximum(ranges, _KNEE) ** -radar.clutter_falloff * 10 ** (_SPREAD_DB * ndtri(size) / 10)
        bearing = 0.5 + (bearing - 0.5) * min(radar.beamwidth_deg or 180, 180) / 180
        parts.append(_paths(radar.clutter_db, shares, 2 * ranges, phase, bearing, bearing))
        parts[-1]["is_clutter"] = True
    return np.concatenate(parts)


def dc_offsets(radar: RadarSettings, key: int) -> NDArray[Any] | None:
    """Each receiver's offset in √W, drawn under the radar's key; None if it has none."""
    if radar.dc_offset_dbm is None:
        return None
    size, turns = _uniform(int(key), 0, 2, radar.rx_antennas).T[:2]
    offsets = np.sqrt(-np.log(size)) * np.exp(2j * np.pi * turns)
    offsets = offsets.astype(np.complex64) if radar.mixer == "iq" else offsets.real.astype(np.float32)
    return np.asarray(
        offsets * np.float32(10 ** ((radar.dc_offset_dbm - 30) / 20) / np.mean(np.abs(offsets) ** 2) ** 0.5)
    )


def _uniform(seed: int, number: int, kind: int, count: int) -> Floats:
    """`[count, 4]` draws on (0, 1), from the one stream that NumPy promises never to change."""
    words = np.random.SeedSequence(seed, spawn_key=(_STREAM, number, kind)).generate_state(4 * count)
    return np.asarray((words.reshape(count, 4) + 0.5) / 2**32)


def _paths(level_db: float, shares: Floats, lengths: Floats, phase: Floats, out: Floats, back: Floats) -> Records:
    """Paths whose powers add up to `level_db`. `out` and `back` run from 0, on the right, to 1, on the left."""
    paths = np.zeros(len(shares), FIXED_PATH)
    paths["gain"] = np.sqrt(10 ** (level_db / 10) * shares / shares.sum())
    paths["phase"], paths["delay"] = phase, lengths / SPEED_OF_LIGHT
    paths["departure"], paths["arrival"] = np.exp(1j * math.pi * (out - 0.5)), np.exp(1j * math.pi * (back - 0.5))
    return paths
