"""Metrics and baselines, against values that can be worked out by hand."""

import numpy as np
import pytest
from scipy import ndimage, stats

import fmcw
from fmcw import InputError
from fmcw.datasets.metrics import METRICS
from fmcw.datasets.results import Scores
from tests.datasets.sets import ONE_OF_EACH, SMALL, hann_spectrum

STRONG = ONE_OF_EACH | {"targets.0.snr_db": 40, "targets.0.range": {"uniform": [10, 40]}}


@pytest.fixture(scope="module")
def bursts(make):
    """One strong target, and in the middle of the chirp one burst whose floor is 5 dB under it."""
    return make("arim", 12, STRONG | {"radars.1.slope_ratio": 0.5, "radars.1.crossing": 0.5, "radars.1.sir_db": 5})


@pytest.fixture(scope="module")
def haunted(make):
    """One strong target, and one ghost beyond it."""
    late = {"radars.1.range": 90, "radars.1.mac.packet_starts": [{"uniform": ["1.1 us", "1.3 us"]}]}
    return make("arim", 4, STRONG | late | {"radars.1.slope_ratio": 1, "radars.1.sir_db": 30})


def stack(dataset, name):
    return np.array([example[name] for example in dataset])


def own(dataset, predictions):
    return fmcw.score(dataset, predictions, baselines=False, workers=1)["predictions"]


@pytest.mark.parametrize(("factor", "decibels", "degrees"), [(1, 0, 0), (0.1, 20, 0), (-2j, 6.0206, 90), (-1, 0, 180)])
def test_a_scaled_truth_errs_by_its_factor_alone(haunted, factor, decibels, degrees):
    scores = own(haunted, stack(haunted, "clean") * factor)
    assert (scores["amplitude_error_db"], scores["phase_error_deg"]) == pytest.approx((decibels, degrees), abs=1e-3)
    assert [scores[name] for name in ("auc", "targets_found", "ghosts_left", "false_detections")] == [1, 1, 0, 0]


def test_silence_finds_nothing_and_guesses(haunted):
    scores = own(haunted, np.zeros_like)
    expected = {"auc": 0.5, "amplitude_error_db": 40, "phase_error_deg": 90, "targets_found": 0, "ghosts_left": 0}
    assert {name: scores[name] for name in expected} == expected
    assert scores["sinr_gain_db"] < 0


def test_ghosts_are_counted_where_they_are_left(haunted):
    samples = stack(haunted, "interfered")
    samples[0] = haunted[0]["clean"]
    scores = own(haunted, samples)
    assert (scores["ghosts_left"], scores["false_detections"]) == (3 / 4, 3 / 4)


def test_sinr_gain_and_auc_are_those_of_numpys_spectrum(bursts):
    from sklearn.metrics import roc_auc_score

    def figures(samples, cell):
        power = abs(hann_spectrum(samples[0, 0])) ** 2
        rest = power[abs(np.arange(1024) - cell) > 3]
        return 10 * np.log10(power[cell] / rest.mean()), roc_auc_score([1] + [0] * len(rest), [power[cell], *rest])

    cells = [example["targets"]["bin"][0] for example in bursts]
    worse = stack(bursts, "clean") + 3 * stack(bursts, "interference")
    before, after = (np.mean(list(map(figures, side, cells)), axis=0) for side in (stack(bursts, "interfered"), worse))
    scores = own(bursts, worse)
    assert scores["sinr_gain_db"] == pytest.approx(after[0] - before[0], abs=0.02)
    assert scores["auc"] == pytest.approx(after[1], abs=0.005)
    assert after[1] < 0.9
    assert np.isnan(scores["ghosts_left"])


def test_on_bursts_reconstruction_beats_zeroing_which_beats_nothing(bursts):
    scores = fmcw.score(bursts, stack(bursts, "clean"), workers=1)
    gain, error = (
        {method: scores[method][name] for method in scores} for name in ("sinr_gain_db", "amplitude_error_db")
    )
    assert gain["none"] == 0
    for zeroing in ("blind_zeroing", "oracle_zeroing"):
        assert 10 < gain[zeroing] < gain["imat"] - 3 < gain["predictions"]
        assert error["imat"] < error[zeroing] / 3
        assert scores["none"]["targets_found"] < scores[zeroing]["targets_found"] == 1
    # Zeroing takes from a tone the window's share of the gap, and of half of the 8 tapered samples on each side.
    offsets = [example["targets"]["frequency"][0] / 40e6 - example["targets"]["bin"][0] / 1024 for example in bursts]
    terms = np.hanning(1025)[:-1] * np.exp(2j * np.pi * np.outer(offsets, np.arange(1024)))
    gaps = ndimage.maximum_filter1d(stack(bursts, "mask")[:, 0, 0], 9)
    kept = abs(terms.sum(axis=1, where=~gaps) / terms.sum(axis=1))
    assert error["oracle_zeroing"] == pytest.approx(np.mean(-20 * np.log10(kept)), abs=0.06)


def test_no_blind_baseline_removes_a_ghost_and_the_true_mask_removes_everything(haunted):
    scores = fmcw.score(haunted, workers=1)
    assert [scores[method]["ghosts_left"] for method in ("none", "blind_zeroing", "imat")] == [1, 1, 1]
    assert (scores["oracle_zeroing"]["ghosts_left"], scores["oracle_zeroing"]["targets_found"]) == (0, 0)


def test_frames_are_scored_in_their_range_doppler_maps(traffic):
    scores = own(traffic, stack(traffic, "clean") * 2j)
    assert (scores["amplitude_error_db"], scores["phase_error_deg"]) == pytest.approx((6.0206, 90), abs=1e-3)
    assert (scores["targets_found"], scores["false_detections"]) == (1, 0)


def test_packets_of_several_shapes_and_mixers_are_scored_padded(make):
    ragged = {"radar.adc_samples": {"choice": [100, 128]}, "radar.mixer": {"choice": ["real", "iq"]}}
    dataset = fmcw.open_dataset(make(SMALL, 8, ragged, shard_examples=2).path)
    scores = fmcw.score(dataset, stack(dataset, "interfered"), workers=1)
    assert scores["predictions"] == pytest.approx(scores["none"], nan_ok=True)
    assert own(dataset, stack(dataset, "clean"))["targets_found"] == 1


def test_an_open_dataset_is_scored_as_it_was_opened(folder):
    dataset = fmcw.open_dataset(folder)
    fmcw.make_dataset(SMALL, folder, 14, workers=1)
    assert own(dataset, stack(dataset, "clean"))["amplitude_error_db"] == 0


@pytest.mark.slow
def test_scores_do_not_depend_on_the_workers(traffic):
    np.testing.assert_equal(fmcw.score(traffic, workers=2), fmcw.score(traffic, workers=1))


def test_maps_score_as_the_samples_that_they_were_made_from(haunted, traffic):
    for dataset in (haunted, traffic):
        maps = [dataset.maps(position) for position in range(len(dataset))]
        methods = {
            "samples": stack(dataset, "clean") * 2j,
            "cube": [one["clean_cube"] * 2j for one in maps],
            "power": [one["clean_power_db"] + 20 * np.log10(2) for one in maps],
            "as it came": lambda samples: samples,
            "its map": lambda samples, maps: maps["power_db"],
        }
        scores = fmcw.score(dataset, methods, baselines=False, workers=1)
        no_phase = {"phase_error_deg": np.nan}
        assert scores["cube"] == pytest.approx(scores["samples"], abs=1e-3, nan_ok=True)
        assert scores["power"] == pytest.approx(scores["samples"] | no_phase, abs=1e-3, nan_ok=True)
        assert scores["its map"] == pytest.approx(scores["as it came"] | no_phase, abs=1e-3, nan_ok=True)


def test_a_function_is_shown_no_truth(haunted):
    seen = set()
    own(haunted, lambda maps: seen.update(maps) or maps["power_db"])
    assert seen == {"cube", "power_db", "range", "speed"}


def made_up(totals, counts):
    """Scores in which every metric has these sums for each example."""
    return {name: np.repeat(np.stack([sums, counts], 1)[:, None], len(METRICS), 1) for name, sums in totals.items()}


def test_intervals_of_independent_terms_are_the_textbook_ones():
    values, other = np.random.default_rng(1).normal(5, 2, (2, 30))
    scores = Scores(made_up({"a": values, "b": other, "all": np.ones(30), "none": np.zeros(30)}, np.ones(30)))
    assert scores.intervals["a"]["sinr_gain_db"] == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    paired = stats.ttest_rel(values, other).confidence_interval()
    assert scores.difference("a", "b")["sinr_gain_db"] == pytest.approx(((values - other).mean(), *paired))
    assert scores.intervals["all"]["ghosts_left"] == pytest.approx(stats.binomtest(30, 30).proportion_ci())
    assert scores.intervals["none"]["false_detections"] == pytest.approx((0, -np.log(0.025) / 30))


def test_intervals_cover_the_truth_when_an_examples_terms_go_together():
    """Each example keeps all its targets or none, and its false detections come five at a time."""
    random, covered = np.random.default_rng(1), []
    for _ in range(300):
        counts = random.integers(1, 9, 60).astype(float)
        shares = Scores(made_up({"a": counts * (random.random(60) < 0.8)}, counts)).intervals["a"]["targets_found"]
        rates = Scores(made_up({"a": 5.0 * random.poisson(0.3, 60)}, np.ones(60))).intervals["a"]["false_detections"]
        covered.append([shares[0] <= 0.8 <= shares[1], rates[0] <= 1.5 <= rates[1]])
    assert all(0.92 < share < 0.99 for share in np.mean(covered, axis=0))


def test_a_function_an_array_and_files_give_the_same(haunted, tmp_path):
    halved = stack(haunted, "interfered") / 2
    np.save(tmp_path / "a.npy", halved[:, 0, 0].astype(complex))
    np.savez_compressed(tmp_path / "a.npz", cleaned=halved)
    for predictions in (lambda samples: samples / 2, list(halved), tmp_path / "a.npy", str(tmp_path / "a.npz")):
        assert own(haunted, predictions) == own(haunted, halved)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda samples: samples[:3], "predictions for 3 examples, but the whole dataset has 4"),
        (lambda samples: samples[..., :512], r"shape \(1, 1, 512\), not \(1, 1, 1024\)"),
        (lambda samples: samples.real, "is real, but the samples are complex"),
        (lambda samples: samples == 0, "must be cleaned samples"),
        (lambda samples: samples * np.nan, "NaN"),
        (lambda samples: lambda one: None, "not None"),
        (lambda samples: lambda one: (one, [1, 2]), "must be cleaned samples"),
        (lambda samples: dict(zip("abcd", samples, strict=True)), "a: there are predictions for 1"),
        (lambda samples: lambda one, maps: 10 ** (maps["power_db"] / 10), "must be in dBm"),
        (lambda samples: lambda one, maps: maps["power_db"] * np.nan, "NaN"),
        (lambda samples: 5, "a row for each example"),
        (lambda samples: "none.npy", "no such file"),
        (lambda samples: None, "nothing to score"),
    ],
)
def test_wrong_predictions_are_refused_by_their_cause(haunted, spoil, message):
    with pytest.raises(InputError, match=message):
        own(haunted, spoil(stack(haunted, "clean")))


@pytest.mark.parametrize(("save", "name"), [(np.save, "a.npy"), (np.savez, "a.npz")])
def test_a_file_of_objects_is_never_unpickled(haunted, tmp_path, save, name):
    save(tmp_path / name, np.array([{}] * 4))
    with pytest.raises(InputError, match="not an array of numbers"):
        own(haunted, tmp_path / name)
