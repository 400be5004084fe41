"""An example as the victim's DFTs show it: range-Doppler maps, and the labels of their cells."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmcw.arrays import Flags, Singles
from fmcw.emulation.chain import Signals
from fmcw.emulation.receiver import Receiver
from fmcw.physics.channel import GHOST
from fmcw.physics.scene import Scene
from fmcw.scenario import Scenario, place

Maps = dict[str, NDArray[Any]]


class Viewer:
    """The victim's processing of one example, which is read without padding. Its own `mitigation` is left out.

    Cells are `[look, doppler, bin]`. Their Doppler rows are in the DFT's order, and in `Maps` in order of speed.
    """

    def __init__(self, example: dict[str, Any], scenario: Scenario) -> None:
        world, victim, self.example = place(scenario), int(example["victim"]), example
        radar = world.radars[victim]._with({"mitigation": "none"})
        receiver = Receiver(Scene.of(world), victim, radar, int(example["waveform"]))
        self.radar, self.detector, self._chain = receiver.radar, receiver.detector, receiver.chain
        self._hops = receiver.frontend.packet_hops(int(example["packet"]))
        self._order = np.argsort(self.detector.speeds)
        looks = self.radar.chirps_per_packet // self.detector.chirps_per_look
        self.shape = (looks, len(self._order), len(self.detector.band))
        channels = self.radar.rx_antennas * self.detector.chirps_per_look // len(self._order)
        self.cube_shape = (*self.shape[:2], channels, self.shape[2])

    def process(self, samples: NDArray[Any], until: str = "power") -> Signals:
        return self._chain.process(samples if self.radar.mixer == "iq" else samples.real, self._hops, until=until)

    def target_cells(self) -> Flags:
        """Where the detector finds the targets in `clean`."""
        targets, cells = self.example["targets"], np.zeros(self.shape, bool)
        cells[:, targets["doppler"][targets["detectable"]], targets["bin"][targets["detectable"]]] = True
        return cells

    def ghost_cells(self) -> Flags:
        """Where it finds ghosts in `interfered`."""
        found, cells = self.example["detections"], np.zeros(self.shape, bool)
        ghost = found["kind"] == GHOST
        cells[found["chirp"][ghost] // self.detector.chirps_per_look, found["doppler"][ghost], found["bin"][ghost]] = 1
        return cells

    def inputs(self) -> Maps:
        """What the radar itself has: the maps of `interfered`, and their axes."""
        speeds = self.detector.speeds[self._order] * self.detector.speed_scale(self.example["frequency_shift"])
        axes = {"range": self.detector.ranges.copy(), "speed": speeds if len(speeds) > 1 else np.full(1, np.nan)}
        return self._maps("interfered", "") | axes

    def truth(self) -> Maps:
        """The maps of `clean`, and the labels."""
        masks = {
            "target_mask": self.target_cells(),
            "ghost_mask": self.ghost_cells(),
            "interference_mask": self.process(self.example["interference"]).power[..., 1:-1] > self.detector.noise,
        }
        return self._maps("clean", "clean_") | {name: cells[:, self._order] for name, cells in masks.items()}

    def in_dft_order(self, cells: NDArray[Any]) -> NDArray[Any]:
        return cells[:, np.argsort(self._order)]

    def power_of_map(self, power_db: NDArray[Any], like: Singles) -> Singles:
        """The detector's `power` for a map in dBm. The bin beyond each end of the map is scaled from `like`."""
        change = self.in_dft_order(power_db - self.detector.decibels(like)).astype(float)
        gain = 10 ** (np.pad(change, ((0, 0), (0, 0), (1, 1)), "edge") / 10)
        return np.asarray(np.maximum(like, 1e-33) * gain, np.float32)

    def _maps(self, name: str, prefix: str) -> Maps:
        signals = self.process(self.example[name])
        cube = signals.cube.take(self._order, axis=1).take(self.detector.band, axis=3)
        return {f"{prefix}cube": cube, f"{prefix}power_db": self.detector.decibels(signals.power)}
