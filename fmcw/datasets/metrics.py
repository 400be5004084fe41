"""How well one example was cleaned, as seen through the victim's own window, DFTs and detector."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmcw.emulation.receiver import Receiver
from fmcw.physics.channel import GHOST
from fmcw.physics.scene import Scene
from fmcw.processing.detector import Detections
from fmcw.scenario import Scenario, place

METRICS = (
    "sinr_gain_db",
    "auc",
    "amplitude_error_db",
    "phase_error_deg",
    "targets_found",
    "ghosts_left",
    "false_detections",
)
Sums = NDArray[np.float64]
"""[metric; a sum, and how many terms it has]. Those of several examples add."""

_WORST_AMPLITUDE_DB = 40.0  # for a target that is wiped out, whose error would be infinite
_WORST_SINR_DB = 200.0
_Flags = NDArray[np.bool_]


class Judge:
    """Scores samples for one example, read without padding. Cells are `[look, doppler, bin]`.

    The targets that count are those that the detector finds in `clean`, at the cells where it finds them.
    """

    def __init__(self, example: dict[str, Any], scenario: Scenario) -> None:
        world, victim = place(scenario), int(example["victim"])
        receiver = Receiver(Scene.of(world), victim, world.radars[victim])
        self._chain, self._detector = receiver.chain, receiver.detector
        self._hops = receiver.frontend.packet_hops(int(example["packet"]))

        self._clean, power, found = self._look(example["clean"])
        targets, detections = example["targets"], example["detections"]
        self._targets = np.zeros(power.shape, bool)
        self._targets[:, targets["doppler"][targets["detectable"]], targets["bin"][targets["detectable"]]] = True
        lobes = self._detector.doppler_window.half_width + 1, self._detector.transform.window.half_width + 1
        self._background = ~_widen(self._targets, *lobes)
        self._expected = _widen(self._cells(found), 1, 1)
        ghost = detections["kind"] == GHOST
        looks = detections["chirp"][ghost] // self._detector.chirps_per_look
        self._ghosts = looks, detections["doppler"][ghost], detections["bin"][ghost]
        self._comparable = bool(self._targets.any() and self._background.any())
        self._sinr_before = self._sinr_db(self._look(example["interfered"])[1]) if self._comparable else math.nan

    def __call__(self, samples: NDArray[Any]) -> Sums:
        cube, power, found = self._look(samples)
        cells = self._cells(found)
        new = cells & ~self._expected
        terms: dict[str, Any] = {
            "ghosts_left": _widen(new, 1, 1)[self._ghosts],
            "false_detections": np.count_nonzero(new),
            "targets_found": _widen(cells, 1, 1)[:, self._targets[0]].any(axis=0),
        }
        if self._comparable:
            terms["sinr_gain_db"] = self._sinr_db(power) - self._sinr_before
            negatives, positives = np.sort(power[self._background]), power[self._targets]
            below = np.searchsorted(negatives, positives, "left") + np.searchsorted(negatives, positives, "right")
            terms["auc"] = below.mean() / (2 * len(negatives))  # Mann and Whitney's statistic; a tie counts half

        rows, bins = np.nonzero(self._targets[0])
        # [target, look, channel]
        got, wanted = (side[:, rows, :, self._detector.band[bins]].astype(complex) for side in (cube, self._clean))
        ratio = np.sum(np.abs(got) ** 2, axis=(1, 2)) / np.sum(np.abs(wanted) ** 2, axis=(1, 2))
        terms["amplitude_error_db"] = np.minimum(np.abs(10 * np.log10(np.maximum(ratio, 1e-30))), _WORST_AMPLITUDE_DB)
        turn = got * wanted.conj()
        terms["phase_error_deg"] = np.where(turn == 0, 90, np.abs(np.angle(turn, deg=True))).mean(axis=(1, 2))
        return np.array([(np.sum(terms.get(name, ())), np.size(terms.get(name, ()))) for name in METRICS], float)

    def _look(self, samples: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], Detections]:
        signals = self._chain.process(samples if self._chain.radar.mixer == "iq" else samples.real, self._hops)
        return signals.cube, signals.power[..., 1:-1], signals.detections

    def _cells(self, found: Detections) -> _Flags:
        cells = np.zeros(self._targets.shape, bool)
        cells[found.look, found.doppler, found.bin] = True
        return cells

    def _sinr_db(self, power: NDArray[Any]) -> float:
        signal, rest = (float(power[cells].mean(dtype=float)) + 1e-300 for cells in (self._targets, self._background))
        return min(max(10 * (math.log10(signal) - math.log10(rest)), -_WORST_SINR_DB), _WORST_SINR_DB)


def _widen(cells: _Flags, rows: int, bins: int) -> _Flags:
    """Also mark the cells within so many Doppler rows, which wrap round, and range bins."""
    wide = cells.copy()
    for step in range(1, bins + 1):
        wide[..., step:] |= cells[..., :-step]
        wide[..., :-step] |= cells[..., step:]
    if cells.shape[1] == 1:
        return wide
    return np.logical_or.reduce([np.roll(wide, step, axis=1) for step in range(-rows, rows + 1)])  # type: ignore[no-any-return]
