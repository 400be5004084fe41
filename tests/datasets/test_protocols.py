"""Datasets under protocols that listen, observe, choose waveforms and shift frequency."""

import numpy as np
import pytest

import fmcw
from tests.datasets.sets import SMALL, C, rows

BAND = {"duration": "3 ms", "warmup": "0.3 ms", "radar": SMALL["radar"], "targets": SMALL["targets"]}
MINE = """\
import mac

class Mine:
    def attempts(self, station, rng):
        while True:
            seen = yield mac.Attempt(wait=0, transmit=False, chirps=1, observe=True)
            yield mac.Attempt(wait=0, waveform=1, frequency_shift=20e9)
"""


@pytest.mark.parametrize("protocol", ["listen-and-hold", "aloha+reactive", "aloha+frame", "csma+chirp"])
def test_an_example_is_the_packet_that_a_run_sends(make, protocol):
    mac = {"band": ["76 GHz", "76.6 GHz"], "attempt_probability": 0.1}
    dataset = make(BAND | {"mac": mac, "network": {"radars": 5, "length": 30}}, 3, protocol=protocol)
    for position, example in enumerate(dataset):
        recording = fmcw.emulate(dataset.scenario(position), workers=1)
        packets = recording.packets.where(radar=0)
        first = np.flatnonzero(packets["start"] >= 0.3e-3)[0]
        assert (packets["start"][first], packets["frequency_shift"][first]) == (
            example["start"],
            example["frequency_shift"],
        )
        np.testing.assert_array_equal(recording.radars[0].adc[packets["chirp"][first]], example["interfered"][0])


def test_a_protocol_of_ones_own_and_where_in_frequency_it_put_its_packets(make, tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    recipe = BAND | {
        "dataset": {"waveform": 1},
        "radar": SMALL["radar"] | {"antenna_gain_dbi": 0, "waveforms": [{"bandwidth": "-150 MHz", "adc_samples": 100}]},
        "mac": {"band": ["70 GHz", "100 GHz"]},
        "network": {"clocks": "synchronous"},
        "radars": [{}, {"range": 20}],
    }
    protocol = f"{tmp_path / 'mine.py'}:Mine"
    dataset = make(recipe, 1, protocol=protocol)
    (example,), (radar,) = dataset, rows(dataset[0]["interferers"])
    assert (example["waveform"], example["frequency_shift"], example["interfered"].shape) == (1, 20e9, (1, 1, 100))
    assert (radar["waveform"], radar["frequency_shift"], radar["start_frequency"]) == (1, 20e9, 96e9)
    assert radar["bandwidth"] == pytest.approx(-150e6)
    assert radar["power_dbm"] == pytest.approx(12 + 20 * np.log10(C / 95.925e9 / (4 * np.pi * 20)), abs=0.001)
    assert fmcw.score(dataset, [example["clean"]], workers=1)["predictions"]["targets_found"] == 1

    manifest = dataset.path / "manifest.json"
    np.testing.assert_array_equal(make(manifest, 1, protocol=protocol)[0]["interfered"], example["interfered"])
    with pytest.raises(fmcw.InputError, match=r"give --protocol .mine\.py:Mine"):
        make(manifest, 1)
    (tmp_path / "mine.py").write_text(MINE.replace("20e9", "10e9"))
    with pytest.raises(fmcw.InputError, match="with other code"):
        make(manifest, 1, protocol=protocol)
