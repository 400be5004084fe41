"""Small scenes, and the engine's and the brute-force receiver's view of them."""

import numpy as np

import fmcw
from fmcw.emulation.emulator import Emulator
from fmcw.physics.background import fixed_paths
from fmcw.physics.scene import Cca
from mac.air import Air
from tests import brute_force

LIGHT = 299_792_458.0
KT0 = 1.380649e-23 * 290

# K = 10 and a slot of 1 µs (150 m), so that the whole sweep can be oversampled quickly.
SMALL = {"bandwidth": 20e6, "chirp_duration": 10e-6, "cutoff": 2e6, "sample_rate": 6e6, "noise": False}


def scripted(*starts, **settings):
    """A radar's entry, with packets at these times."""
    return {"mac": {"protocol": "scripted", "packet_starts": list(starts)}, **settings}


def echo_dbm(distance, rcs_dbsm):
    """The radar equation, with the default 12 dBm, 15 dBi and 76.5 GHz."""
    return 12 + 2 * 15 + rcs_dbsm + 10 * np.log10((LIGHT / 76.5e9) ** 2 / (4 * np.pi) ** 3 / max(distance, 1) ** 4)


def target(distance, power_dbm, **settings):
    """A target whose echo at the origin has this power."""
    return {"position": (distance, 0), "rcs_dbsm": power_dbm - echo_dbm(distance, 0), **settings}


class Bench:
    """A short scenario's whole schedule, for receiving any chirp or CCA both ways."""

    def __init__(self, scenario=None, protocol=None, **tables):
        self.emulator = Emulator(scenario or fmcw.Scenario(**tables), protocol=protocol)
        self.world, steps = self.emulator.world, list(self.emulator.steps())
        self.schedule, self.packets, self.cca = (
            {column: np.concatenate([table[column] for table in tables]) for column in tables[0]}
            for tables in zip(*[(step.schedule, step.packets, step.cca) for step in steps], strict=True)
        )
        self.air = Air.from_table(**self.schedule, radars=len(self.world.radars))

    def numbers(self, radar=0, waveform=0):
        return self.packets["number"][(self.packets["radar"] == radar) & (self.packets["waveform"] == waveform)]

    def receive(self, radar=0):
        """All of a radar's packets, through to labelled detections."""
        return self.emulator.receiver(radar).receive(self.air, self.numbers(radar))

    def samples(self, radar=0, waveform=0, **options):
        """`[chirp, rx, sample]` of all a radar's packets, from an ideal ADC."""
        chain = self.emulator.receiver(radar, waveform).chain
        chirps = chain.frontend.chirps(self.air, self.numbers(radar, waveform))
        return chain.receive(chirps, until="adc", linear=True, **options).adc

    def draws(self, radar, packet):
        frontend = self.emulator.receiver(radar).frontend
        return frontend.draws(*frontend.chirps(self.air, [packet])[1:])

    def reference(self, chirp, radar=0, rate=2e9, waveform=0):
        """One row of `samples`, by brute force."""
        packet, index = divmod(chirp, self.world.radars[radar].waveform(waveform).chirps_per_packet)
        start = self.air.starts[radar, self.numbers(radar, waveform)[packet]]
        return brute_force.receive_chirp(
            self.world, self.schedule, radar, start, index, rate=rate, **self._given(radar)
        )

    def listen(self, row, rate=2e9, frequency=None):
        """The filter's output in one row of `cca`, without noise: the engine's, and by brute force."""
        assessment = [self.cca[name][row].item() for name in ("radar", "time", "listened")]
        times, output = self.emulator.sensing.listen(
            self.air, Cca(*(self.cca[key][row].item() for key in Cca._fields)), noise=False
        )
        return output, brute_force.receive_cca(
            self.world, self.schedule, *assessment, times, frequency=frequency, rate=rate, **self._given(assessment[0])
        )

    def _given(self, radar):
        return {"draws": self.draws, "fixed": fixed_paths(self.world.radars[radar], self.world.seed, radar)}


def error_db(actual, expected):
    """The power of the difference, relative to that of `expected`, which must not be silence."""
    assert actual.shape == expected.shape
    assert np.any(expected)
    return 10 * np.log10(np.sum(abs(actual - expected) ** 2) / np.sum(abs(expected) ** 2) + 1e-30)


def power_dbm(samples):
    return 10 * np.log10(np.mean(abs(samples).astype(float) ** 2)) + 30
