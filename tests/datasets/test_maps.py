"""An example's maps, their labels and its figure, against NumPy's DFTs."""

import numpy as np
import pytest

import fmcw
from tests.datasets.sets import SMALL, C, hann_spectrum

FRAMES = {
    "duration": "1 ms",
    "radar": {"chirps_per_packet": 32, "tx_antennas": 2, "rx_antennas": 2, "detection": "range-doppler"},
    "radars.1": {"count": 1, "slope_ratio": 1, "range": 40, "speed": 30, "clock_ppm": 0},
    "targets.0": {"count": 1, "range": 9, "speed": -20},
}


@pytest.fixture(scope="module")
def frames(make):
    """A target at 9 m and −20 m/s, and a one-way ray, whose ghost is at half of its 40 m and 30 m/s."""
    return make(SMALL, 2, FRAMES)


def test_maps_are_numpys_and_the_labels_are_where_the_scene_says(frames):
    example, maps = frames[0], frames.maps(0)
    for prefix, name in (("", "interfered"), ("clean_", "clean")):
        loops = hann_spectrum(example[name]).reshape(16, 4, 128)[..., : len(maps["range"])]
        cube = np.fft.fftshift(hann_spectrum(loops.T).T, axes=0)
        np.testing.assert_allclose(maps[f"{prefix}cube"][0], cube, atol=1e-5 * abs(cube).max())
        np.testing.assert_allclose(maps[f"{prefix}power_db"][0], 10 * np.log10((abs(cube) ** 2).mean(1)) + 30, atol=0.1)
    cell = np.array([C / 76.1e9 / (2 * 32 * 12.8e-6), C / 400e6])
    for name, place in (("target_mask", (-20, 9)), ("ghost_mask", (15, 20))):
        ((_, row, column),) = np.argwhere(maps[name])
        assert (abs(np.array([maps["speed"][row], maps["range"][column]]) - place) < 0.6 * cell).all()
    assert maps["interference_mask"][maps["ghost_mask"]].all()
    assert not maps["interference_mask"][maps["target_mask"]].any()


def test_the_interference_mask_begins_at_the_noise(make):
    weak = {"radars.1": {"count": 1, "slope_ratio": 0.5, "inr_db": 0}, "targets": []}
    dataset = fmcw.open_dataset(make(SMALL, 3, weak).path, maps=True)
    for example in dataset:
        # The 8 MHz that pass hold the noise, and Hann's window takes in 1.5 bins of 10 MHz / 128.
        noise = example["noise_power"] * 1.5 * (10e6 / 128) / 8e6
        power, mask = abs(hann_spectrum(example["interference"][0, 0]))[:50] ** 2, example["maps"]["interference_mask"]
        assert mask[0, 0, :50][power > 1.1 * noise].all()
        assert not mask[0, 0, :50][power < 0.9 * noise].any()
    assert any(example["maps"]["interference_mask"].any() for example in dataset)


def test_the_figure_marks_the_labels_at_their_places(frames):
    (axes,) = (axes for axes in frames.plot(0).axes if axes.get_title("left") == "Interfered")
    marks = {line.get_label(): line.get_xydata()[0] for line in axes.lines}
    assert marks.keys() == {"target", "ghost"}
    assert (marks["target"][0], marks["ghost"][0]) == pytest.approx((9, 20), abs=0.5)
    assert (marks["target"][1], marks["ghost"][1]) == pytest.approx((-20, 15), abs=3)
