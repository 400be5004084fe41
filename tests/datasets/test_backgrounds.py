"""Labelled interference on top of an imported capture. NumPy makes the captures, so their truth is known."""

import shutil

import numpy as np
import pytest

import fmcw
from fmcw import InputError, InputWarning
from tests.datasets.sets import C, assert_same, rows

PROFILE = """\
channelCfg 3 1 0
adcCfg 2 1
profileCfg 0 60 7 6 40 0 0 15 1 128 5000 0 0 30
chirpCfg 0 0 0 0 0 0 0 1
frameCfg 0 0 36 0 20 1 0
"""
SIGMA, WALL_BIN = 20, 30  # of I and of Q, in ADC codes


def capture(folder, name="room.h5", seed=1, frames=3, glitch=0):
    """Noise, a wall and a walker, in `[chirp, rx, sample]` codes."""
    random, (chirp, _, sample) = np.random.default_rng(seed), np.ogrid[: frames * 36, :2, :128]
    codes = random.normal(0, SIGMA, (frames * 36, 2, 128, 2)) @ [1, 1j]
    codes += 300 * np.exp(2j * np.pi * WALL_BIN * sample / 128) + 60 * np.exp(2j * np.pi * (0.1 * sample + 0.2 * chirp))
    codes[:, :, 60:70] += glitch * random.normal(size=(frames * 36, 2, 10))
    (folder / "board.cfg").write_text(PROFILE)
    fmcw.import_capture(codes.round().reshape(frames, 36, 2, 128), folder / name, config=folder / "board.cfg")
    return codes.round()


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    folder = tmp_path_factory.mktemp("room")
    return folder / "room.h5", capture(folder)


@pytest.fixture(scope="module")
def overlaid(make, room):
    ghost = {"count": 1, "range": 20, "inr_db": 10, "mac": {"offset": "2.2 us"}}
    others = {"radars.2": ghost, "radars.1.count": 0, "network.clock_spread_ppm": 0}
    return make("awr1243", 20, {"dataset.background": str(room[0]), "targets": []} | others)


def in_codes(example, name):
    return example[name] * np.sqrt(2 * SIGMA**2 / example["noise_power"])


def test_clean_is_the_capture_with_its_noise_at_noise_power(overlaid, room):
    assert overlaid.shape == (8, 2, 128)
    for example in overlaid:
        stretch = room[1][example["background_chirp"] :][:8]
        gain = np.vdot(stretch, in_codes(example, "clean")).real / np.vdot(stretch, stretch).real
        assert gain == pytest.approx(1, abs=0.03)
        np.testing.assert_allclose(in_codes(example, "clean") / gain, stretch, atol=0.01)
        # The sum is whole codes too, within half a code of the interference.
        total, added = in_codes(example, "interfered") / gain, in_codes(example, "interference") / gain
        np.testing.assert_allclose(total, total.round(), atol=0.01)
        assert abs(total - stretch - added).max() < 0.72
        assert example["interferers"]["inr_db"] == pytest.approx([10], abs=1)  # the chip's passband is not flat


def test_splits_share_no_chirp_and_no_stretch_spans_two_frames(overlaid):
    firsts, splits = overlaid.column("background_chirp"), overlaid.column("split")
    assert set(firsts % 36) <= {0, 8, 16, 24}
    assert len(set(splits)) == 3
    assert len(set(zip(firsts, splits, strict=True))) == len(set(firsts)) > 5


def test_the_captures_own_peaks_are_unlabelled_and_the_ghost_is_named(overlaid):
    for example in overlaid[:4]:
        found = {row["bin"]: (row["kind"], row["source"]) for row in rows(example["detections"])}
        assert found[WALL_BIN] == (-1, -1)
        assert found[round(15e12 * (0.2e-6 + 20 / C) / 5e6 * 128)] == (1, 1)
    assert "The background is a real capture" in (overlaid.path / "DATACARD.md").read_text(encoding="utf-8")


def test_a_wall_does_not_hide_what_a_method_gains(make, room):
    scene = {"radars.1.count": 1, "radars.1.inr_db": 10, "radars.2.count": 0}
    target = {"count": 1, "range": 35, "snr_db": 25}
    dataset = make("awr1243", 6, {"dataset.background": str(room[0]), "targets.0": target} | scene)
    scores = fmcw.score(dataset, [example["clean"] for example in dataset], baselines=False, workers=1)["predictions"]
    assert scores["targets_found"] == 1
    assert scores["sinr_gain_db"] > 6  # the wall is 20 dB over the noise, and would leave under 1 dB


def test_a_manifest_makes_the_set_again_only_from_the_same_samples(make, room, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(room[0], "mine.h5")
    capture(tmp_path, "other.h5", seed=2)
    first = make("awr1243", 6, {"dataset.background": ["mine.h5", "other.h5"]})
    assert set(first.column("background")) == {0, 1}
    assert_same(make(first.path / "manifest.json", 6), first)
    shutil.move("mine.h5", "moved.h5")
    with pytest.raises(InputError, match=r"no such file.*beside the manifest"):
        make(first.path / "manifest.json", 6)
    shutil.copy("other.h5", first.path / "mine.h5")
    with pytest.raises(InputError, match="does not hold the samples"):
        make(first.path / "manifest.json", 6)


def test_unfit_captures_are_named(room, tmp_path):
    def make(path, **keys):
        changes = {"dataset.background": str(path), "radar": keys}
        fmcw.make_dataset("awr1243", tmp_path / "set", 1, overrides=changes, workers=1, force=True)

    capture(tmp_path, "hit.h5", glitch=3000)
    with pytest.warns(InputWarning, match="may not be clean"):
        make(tmp_path / "hit.h5")
    capture(tmp_path, "short.h5", frames=1)
    with pytest.warns(InputWarning, match="the splits share them"):
        make(tmp_path / "short.h5", chirps_per_packet=16)
    with pytest.raises(InputError, match="a frame of the background has only 36"):
        make(room[0], chirps_per_packet=40)
    fmcw.run(fmcw.open_dataset(tmp_path / "set").scenario(0), tmp_path / "run.h5", workers=1)
    with pytest.raises(InputError, match="is an emulated run"):
        make(tmp_path / "run.h5")


def test_info_names_the_captures_and_lists_no_draw_that_they_replace(overlaid, room, command):
    said = command(f"fmcw info {overlaid.path}")[1]
    assert str(room[0]) in said
    assert "radar.adc_full_scale_dbm" in said
    assert not any(name in said for name in ("leakage_db", "clutter_range", "high_pass"))


def test_a_stretch_is_whole_loops_of_a_capture_with_three_tx_antennas(room, tmp_path, make):
    chirps = "".join(f"chirpCfg {n} {n} 0 0 0 0 0 {1 << n}\n" for n in range(3))
    profile = PROFILE.replace("Cfg 3 1", "Cfg 3 7").replace("chirpCfg 0 0 0 0 0 0 0 1\n", chirps)
    (tmp_path / "three.cfg").write_text(profile.replace("frameCfg 0 0 36", "frameCfg 0 2 12"))
    fmcw.import_capture(room[1].reshape(3, 36, 2, 128), tmp_path / "three.h5", config=tmp_path / "three.cfg")
    dataset = make("awr1243", 8, {"dataset.background": [str(tmp_path / "three.h5"), str(room[0])]})
    assert {(int(one["background"]), int(one["chirps"])) for one in dataset} == {(0, 9), (1, 8)}
    assert not (dataset.column("background_chirp")[dataset.column("background") == 0] % 3).any()
