"""`fmcw dataset` and `fmcw score`, as typed."""

import json
from pathlib import Path

import numpy as np
import pytest

import fmcw


def test_a_set_is_made_extended_and_guarded(command):
    line = "fmcw dataset arim -o set --workers 1 --set targets.0.range={uniform=[5m,6m]} --examples"
    assert "set holds 4 examples" in command(f"{line} 4")[1]
    status, output, errors = command(f"{line} 10 --json")
    assert (status, json.loads(output)["splits"]) == (0, {"train": 8, "validation": 1, "test": 1})
    assert json.loads(output)["interfered"] == sum(example["mask"].any() for example in fmcw.open_dataset("set"))
    assert "beside the 4 that are there" in errors
    assert all(5 <= example["targets"]["range"][0] <= 6 for example in fmcw.open_dataset("set"))
    status, output, errors = command("fmcw dataset ghosts -o set --examples 1")
    assert (status, output) == (2, "")
    assert "another recipe" in errors


def test_a_function_and_a_file_are_scored(command, folder):
    Path("method.py").write_text("def clean(samples):\n    print('chatter')\n    return samples / 10\n")
    np.save("cleaned.npy", [example["interfered"] / 10 for example in fmcw.open_dataset(folder)])
    results = [
        json.loads(command(f"fmcw score copy --split all --no-baselines --json {option}")[1])
        for option in ("--function method.py:clean", "--predictions cleaned.npy")
    ]
    assert results[0] == results[1]
    assert results[0]["scores"]["predictions"]["sinr_gain_db"] == pytest.approx(0, abs=1e-4)
    lines = command("fmcw score copy --split all")[1].splitlines()
    assert [line.split()[0] for line in lines[2::2]] == ["none", "blind_zeroing", "oracle_zeroing", "imat", "stft_cfar"]
    assert all(line.count(" to ") >= 6 for line in lines[3::2])


def test_several_methods_are_scored_under_their_names(command, folder):
    Path("method.py").write_text("def tenth(x):\n    return x / 10\ndef imat(x):\n    return x\n")
    for name, factor in (("truth", 1), ("lr=2", 0.01)):
        np.save(f"{name}.npy", [example["clean"] * factor for example in fmcw.open_dataset(folder)])
    methods = "--function method.py:tenth --function method.py:imat --predictions best=truth.npy --predictions lr=2.npy"
    result = json.loads(command(f"fmcw score copy --split all --no-baselines --json {methods}")[1])
    assert list(result["scores"]) == list(result["intervals"]) == ["tenth", "method.py:imat", "best", "lr=2"]
    assert [result["scores"][name]["amplitude_error_db"] for name in ("best", "lr=2")] == pytest.approx([0, 40])
    targets = sum(example["targets"]["detectable"].sum() for example in fmcw.open_dataset(folder))
    assert result["counts"]["best"]["targets_found"] == targets


def test_an_example_is_plotted(command, folder):
    hit = [example["index"] for example in fmcw.open_dataset(folder) if example["mask"].any()]
    assert json.loads(command("fmcw plot copy --json")[1])["example"] == hit[0]
    assert Path(f"copy-{hit[0]}.png").read_bytes().startswith(b"\x89PNG")
    shown = json.loads(command(f"fmcw plot copy --example {hit[1]} --kind spectrum --json")[1])
    stored = fmcw.open_dataset(folder, pad=False)[hit[1]]["detections"]
    assert sorted(peak["range"] for peak in shown["peaks"]) == pytest.approx(sorted(stored["range"]))
    for options, message in (("--example 12", "no example 12"), ("--chirp 1", "no chirp 1"), ("--span 1ms", "--span")):
        status, _, errors = command(f"fmcw plot copy -o new.png {options}")
        assert (status, message in errors) == (2, True)


def test_info_describes_a_recipe_and_a_dataset(command, folder):
    Path("mine.toml").write_text('[radar]\nmixer = "iq"\n[[targets]]\nrange = { uniform = ["5 m", "1 km"] }')
    figures = json.loads(command("fmcw info mine.toml --json --set radar.adc_samples=500")[1])
    assert (figures["drawn"], figures["shape"]) == ({"targets.0.range": "uniform [5, 1000]"}, [1, 1, 500])
    assert "8 × 4 × 512 complex samples" in command("fmcw info awr1243")[1]
    assert "1 × 1 × 128 complex samples" in command("fmcw info copy")[1]


def test_a_function_may_import_its_neighbours_late(command, folder):
    Path("code").mkdir()
    Path("code/neighbour_of_method.py").write_text("GAIN = 2")
    Path("code/method.py").write_text("def clean(x):\n    import neighbour_of_method as n\n    return x * n.GAIN\n")
    assert command("fmcw score copy --no-baselines --function code/method.py:clean")[0] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--function method.py", "write FILE.py:NAME"),
        ("--function none.py:clean", "there is no file none.py"),
        ("--function no_such_module:clean", "No module named"),
        ("--function numpy:clean", "numpy has no function clean"),
        ("--function a=numpy:copy --predictions a=a.npy", "two methods are named a"),
        ("--function imat=numpy:copy", "name of a baseline"),
        ("--split dev", 'no split "dev"'),
    ],
)
def test_bad_options_exit_with_2(command, folder, options, message):
    status, output, errors = command(f"fmcw score copy {options}")
    assert (status, output) == (2, "")
    assert message in errors
