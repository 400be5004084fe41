"""The tables, checked against the samples with NumPy's FFT and the radar's own formulas."""

import json

import numpy as np
import pytest

from tests.datasets.sets import ONE_OF_EACH, SMALL, C, hann_spectrum, rows


def echoes(example):
    """The first chirp's echoes at rx 0, as the table of targets describes them."""
    targets = example["targets"]
    times = np.arange(example["samples"]) / example["sample_rate"]
    return np.exp(2j * np.pi * np.outer(times, targets["frequency"])) @ targets["amplitude"]


@pytest.mark.parametrize("mixer", ["iq", "real"])
def test_the_targets_tones_add_up_to_the_noiseless_samples(make, mixer):
    overrides = {"radar.mixer": mixer, "radar.noise": False, "targets.0.phase_deg": {"uniform": [-180, 180]}}
    for example in make(SMALL, 6, overrides | {"targets.0.speed": {"normal": [0, 20]}}):
        expected = echoes(example) if mixer == "iq" else np.sqrt(2) * echoes(example).real
        settled = slice(100, None)  # the filter has stopped ringing
        assert abs(example["clean"][0, 0] - expected)[settled].max() < 2e-3 * abs(expected).max()


def test_range_beat_and_snr_agree_with_the_recipe_and_the_noise(arim):
    noise = []
    for example in arim:
        targets, settings = example["targets"], json.loads(example["settings"])
        assert len(targets["target"]) == 1 + settings["targets.1.count"]
        np.testing.assert_allclose(targets["range"], [settings[f"targets.{n}.range"] for n in targets["target"]])
        np.testing.assert_allclose(targets["frequency"], 2 * targets["range"] / C * 1.6e9 / 25.6e-6, rtol=1e-6)
        for number in targets["target"][1:]:
            ratio = abs(targets["amplitude"][number] / targets["amplitude"][0])
            assert ratio == pytest.approx(settings[f"targets.{number}.relative_amplitude"], rel=0.025)  # ripple
        if 8 < targets["range"][0] < 88:  # nearer the band's edges, aliased noise adds
            assert targets["snr_db"][0] == pytest.approx(settings["targets.0.snr_db"], abs=0.15)
        rest = hann_spectrum(example["clean"][0, 0] - echoes(example)) / np.sqrt(1.5)  # Hann's noise bandwidth, in bins
        bins = np.rint(targets["frequency"][0] / 40e6 * 1024).astype(int) + np.arange(-15, 16, 3)  # uncorrelated
        claimed = abs(targets["amplitude"][0]) ** 2 / 10 ** (targets["snr_db"][0] / 10)
        noise += list(abs(rest[bins % 1024]) ** 2 / claimed)
    assert np.mean(noise) == pytest.approx(1, abs=4 / np.sqrt(len(noise)))


def test_sir_and_inr_are_those_of_the_samples_and_of_the_recipe(make):
    overrides = ONE_OF_EACH | {"radars.1.slope_ratio": {"choice": [0, 0.5, 1.5]}, "radars.1.crossing": 0.5}
    for example in make("arim", 10, overrides):
        (radar,), (target,) = rows(example["interferers"]), rows(example["targets"])
        in_a_bin = np.mean(abs(np.fft.fft(example["interference"].astype(complex)) / 1024) ** 2)
        sir_db = 10 * np.log10(abs(target["amplitude"]) ** 2 / in_a_bin)
        assert (example["sir_db"], radar["sir_db"]) == pytest.approx((sir_db, sir_db), abs=1e-3)
        assert sir_db == pytest.approx(json.loads(example["settings"])["radars.1.sir_db"], abs=0.3)
        assert radar["inr_db"] == pytest.approx(10 * np.log10(1024 * in_a_bin / example["noise_power"]), abs=1e-3)


def test_each_interferers_own_power_adds_up_to_the_whole(arim):
    """Bursts of unequal slopes are all but uncorrelated."""
    checked = 0
    for example in arim:
        radars = example["interferers"]
        if len(set(radars["slope_ratio"].round(2))) == len(radars["radar"]) > 1:
            whole = np.mean(abs(example["interference"].astype(complex)) ** 2) / example["noise_power"]
            assert np.sum(10 ** (radars["inr_db"] / 10)) == pytest.approx(whole, rel=0.25)
            checked += 1
    assert checked > 20


@pytest.mark.parametrize("name", ["arim", "ghosts"])
def test_a_detection_is_a_peak_of_the_spectrum_and_is_named_after_the_stronger_part(request, name):
    kinds = set()
    for example in request.getfixturevalue(name):
        total, clean, other = (
            abs(hann_spectrum(example[key][0, 0])) for key in ("interfered", "clean", "interference")
        )
        spacing = example["sample_rate"] / example["samples"]
        for found in rows(example["detections"]):
            cell = found["bin"]
            assert total[cell] >= max(total[cell - 1], total[(cell + 1) % len(total)])
            assert abs(found["frequency"] / spacing - cell) <= 0.501
            # Between bins, Hann's window loses up to 1.42 dB.
            assert -0.01 < found["power_dbm"] - (20 * np.log10(total[cell]) + 30) < 1.6
            assert found["kind"] == (other[cell] > clean[cell])
            if found["kind"] == 0:
                assert abs(example["targets"]["frequency"][found["source"]] / spacing - cell) < 2
            kinds.add(found["kind"])
    assert kinds == {0, 1}


def test_a_hidden_target_stands_out_in_clean_but_not_in_interfered(arim):
    def heights(example, name):
        power = abs(hann_spectrum(example[name][0, 0])) ** 2
        cells = example["targets"]["bin"]
        return power[cells] / np.median(power[(cells[:, None] + np.arange(-40, 41)) % 1024], axis=1)

    hidden, kept = [], []
    for example in arim:
        targets, found = example["targets"], example["detections"]
        assert set(targets["target"][targets["detected"]]) == set(found["source"][found["kind"] == 0])
        np.testing.assert_array_equal(targets["hidden"], targets["detectable"] & ~targets["detected"])
        # Noise alone passes 20 times its median once in a million bins; a CFAR asks a little more.
        assert (heights(example, "clean")[targets["detectable"]] > 10).all()
        hidden += list(heights(example, "interfered")[targets["hidden"]])
        kept += list(heights(example, "interfered")[targets["detectable"] & targets["detected"]])
    assert min(len(hidden), len(kept)) > 20
    assert np.quantile(hidden, 0.8) < 25 < np.quantile(kept, 0.2)


def test_speed_and_angle_agree_with_ffts_over_chirps_and_antennas(make):
    overrides = {
        "duration": "1 ms",
        "radar.chirps_per_packet": 16,
        "radar.rx_antennas": 4,
        "radar.detection": "range-doppler",
        "radars.1.count": 0,
        "targets.0.count": 1,
        "targets.0.speed": {"uniform": [-60, 60]},
        "targets.0.angle_deg": {"uniform": [-50, 50]},
    }
    for example in make(SMALL, 5, overrides):
        (target,), settings = rows(example["targets"]), json.loads(example["settings"])
        assert target["speed"] == pytest.approx(settings["targets.0.speed"], abs=1e-3)
        assert target["angle"] == pytest.approx(settings["targets.0.angle_deg"], abs=1e-3)
        spectra = hann_spectrum(example["clean"])
        assert abs(spectra).sum(axis=(0, 1)).argmax() == target["bin"]
        plane = abs(np.fft.fft2(spectra[..., target["bin"]], (512, 512)))
        per_chirp, per_antenna = np.fft.fftfreq(512)[list(np.unravel_index(plane.argmax(), plane.shape))]
        assert per_chirp / 12.8e-6 * C / 76.1e9 / 2 == pytest.approx(target["speed"], abs=0.4)
        assert round(per_chirp * 16) % 16 == target["doppler"]
        # An antenna further left hears a target on the left sooner, and a shorter delay is a lower phase.
        assert np.degrees(np.arcsin(-2 * per_antenna)) == pytest.approx(target["angle"], abs=1)


def test_traffic_has_frames_arrays_and_motion(traffic):
    assert traffic.shape == (64, 4, 256)
    assert all(abs(example["targets"]["speed"]).max() > 40 for example in traffic)  # oncoming cars


def test_receivers_gains_scale_the_noise_and_leave_the_ratios(make):
    board = {"radar.rx_antennas": 2, "radars.1.count": 1, "targets.0.count": 1}
    plain, weighed = (make(SMALL, 4, board | {"radar.rx_gains": gains}) for gains in ([1, 1], [-3, 1]))
    assert any(example["mask"].any() for example in plain)
    for before, after in zip(plain, weighed, strict=True):
        assert after["noise_power"] / before["noise_power"] == pytest.approx((9 + 1) / 2)
        np.testing.assert_allclose(after["targets"]["amplitude"], -3 * before["targets"]["amplitude"])
        for name in ("snr_db", "sir_db"):
            assert after[name] == pytest.approx(before[name], abs=0.01)
        np.testing.assert_allclose(after["interferers"]["inr_db"], before["interferers"]["inr_db"], atol=0.01)


def test_an_interferers_power_is_that_of_the_waveform_that_was_heard(make):
    """Its own waveform is over, and far out of band, when its second one meets the victim's chirp."""
    other = {
        "range": 20,
        "start_frequency": "60 GHz",
        "tx_power_dbm": 10,
        "waveforms": [{"start_frequency": "77 GHz", "tx_power_dbm": -5}],
        "mac": {"protocol": "periodic", "period": "1 ms", "offset": 0, "subframes": [0, "100 us"]},
    }
    overrides = {"duration": "200 us", "radar.start_frequency": "77 GHz", "radar.antenna_gain_dbi": 0}
    victim = {"mac": {"packet_starts": ["100 us"]}}
    (example,) = make(SMALL | {"radars": [victim, other]}, 1, overrides)
    (radar,) = rows(example["interferers"])
    assert radar["power_dbm"] == pytest.approx(-5 + 20 * np.log10(C / 77.1e9 / (4 * np.pi * 20)), abs=0.01)


def test_an_echo_fades_with_the_road_and_its_image_in_a_rail_is_no_target(make):
    scene = {
        "radar.noise": False,
        "propagation": {"road": True},
        "radars.1.count": 0,
        "targets.0": {"count": 1, "range": {"uniform": [15, 25]}},
    }
    faded = make(SMALL, 6, scene)
    for example in faded:
        assert abs(example["clean"][0, 0, 64] / echoes(example)[64] - 1) < 0.05  # the fade is that of mid-chirp
    assert np.ptp(faded.column("snr_db")) > 6
    walled = {"propagation": {"rails": [[[-50, 8], [50, 8]]]}, "targets.0": {"count": 1, "range": 12, "snr_db": 45}}
    (example,) = make(SMALL, 1, scene | {"radar.noise": True} | walled)
    assert example["targets"]["range"] == pytest.approx([12])
    assert example["targets"]["snr_db"] == pytest.approx([45], abs=0.3)
    assert sorted(set(example["detections"]["kind"])) == [0, 5]


def test_leakage_and_clutter_are_detected_but_are_no_targets(make):
    dataset = make("awr1243", 3, {"targets.0.count": 1, "radar.clutter_db": -70, "radars.1.count": 0})
    assert all(len(example["targets"]["target"]) == 1 for example in dataset)
    assert 4 in np.concatenate([example["detections"]["kind"] for example in dataset])
    assert "detections of clutter" in (dataset.path / "DATACARD.md").read_text(encoding="utf-8")


def test_relative_keys_follow_a_victims_track_and_pattern(make):
    victim = {"track": [[0, 5, 5], [1, 5, 25]], "pattern": [[-180, 3], [0, 3], [180, 3]]}
    other = {"count": 1, "range": 20, "angle_deg": 30, "speed": 7, "slope_ratio": 0.5, "inr_db": 10}
    (example,) = make(SMALL, 1, {"radars.0": victim, "radars.1": other})
    (radar,) = rows(example["interferers"])
    assert (radar["range"], radar["angle"], radar["speed"]) == pytest.approx((20, 30, 7), abs=0.01)
    assert (radar["inr_db"], example["snr_db"]) == pytest.approx((10, 30), abs=0.5)
