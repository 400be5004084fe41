"""--protocol FILE.py:NAME."""

import json
from pathlib import Path

import numpy as np
import pytest

import fmcw
from fmcw import InputError, InputWarning
from tests.cli.conftest import command  # noqa: F401
from tests.studies.test_sweep import SMALL, no_figure, small_sweep

# It counts its radars in its class, and takes its wait from the file beside it.
OWN = """\
from __future__ import annotations
from dataclasses import dataclass
import mac

@dataclass
class Slower:
    step: int = 1
    radars = 0

    def attempts(self, station, rng):
        from beside import WAIT
        Slower.radars += self.step
        wait = WAIT * Slower.radars
        print("waiting", wait)
        while True:
            yield mac.Attempt(wait=wait)

only_first = {0: Slower(2)}

if __name__ == "__main__":
    raise SystemExit("run as a script")
"""
QUICK = ["paper", "--set", "network.radars=2", "--set", "duration=2ms", "--workers", 1]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("c++").mkdir()
    Path("c++/own.py").write_text(OWN, encoding="utf-16", newline="\r\n")
    Path("c++/beside.py").write_text("WAIT = 10\n")


def test_run_records_the_protocols_schedule_and_name(command):  # noqa: F811
    status, out, err = command(
        "run", *QUICK, "--protocol", "c++/own.py:Slower", "--model", "slots", "-o", "a.h5", "--json"
    )
    assert (status, json.loads(out)["radars"], "waiting 20\n" in err) == (0, 2, True)
    with fmcw.open_recording("a.h5") as recording:
        assert recording.attrs["protocol"] == "own.py:Slower"
        for radar, slots in enumerate((50, 60)):
            assert np.diff(recording.schedule.where(radar=radar)["start"]) == pytest.approx(slots * 4e-6 / 3)
    outcome = command("run", *QUICK, "--protocol", "c++/own.py:only_first", "-o", "c++/beside.py", "--force")
    assert (outcome.status, "it is the input" in outcome.err) == (2, True)
    assert "one --protocol" in command("run", *QUICK, "--protocol", "aloha", "--protocol", "csma").err


def test_validate_takes_a_file_or_a_name():
    own, aloha = (
        fmcw.validate("ideal", overrides=SMALL | {"mac.protocol": "tdma"}, protocol=name, repeats=1, workers=1)
        for name in ("c++/own.py:Slower", "aloha")
    )
    # Waits of 10 to 80 slots, after packets of 40, in 750 slots.
    assert own.packets.total == pytest.approx(sum(750 / (40 + 10 * n) for n in range(1, 9)), abs=4)
    assert own.slots["throughput"].mean == pytest.approx(own.physics["throughput"].mean, rel=0.1)
    assert (own.theory.throughput, aloha.theory.note[:22]) == (None, "Theory is Propositions")


@pytest.mark.slow
@pytest.mark.parametrize("where", ["processes", "dask"])
def test_workers_need_no_file_and_start_afresh(request, where):
    options = {"workers": 2} if where == "processes" else {"scheduler": request.getfixturevalue("dask_cluster").address}
    here = small_sweep("seed=1,2,3", protocol="c++/own.py:Slower")

    def remove(done):
        for path in Path("c++").iterdir():
            path.unlink()

    there = small_sweep("seed=1,2,3", protocol="c++/own.py:Slower", progress=remove, **options)
    assert here.runs["throughput"].tolist() == there.runs["throughput"].tolist()


def test_a_sweep_resumes_until_an_imported_file_changes(monkeypatch):
    no_figure(monkeypatch)
    first = small_sweep("seed=1,2", "out", protocol="c++/own.py:Slower")
    assert small_sweep("seed=1,2", "out", protocol="c++/own.py:Slower").reused == 4
    Path("c++/beside.py").write_text("WAIT = 99\n")
    with pytest.warns(InputWarning, match="has changed"):
        second = small_sweep("seed=1,2", "out", protocol="c++/own.py:Slower")
    assert (second.runs["packets"] < first.runs["packets"] / 2).all()
    with pytest.raises(InputError, match=r'its protocol is "own\.py:Slower"'):
        small_sweep("seed=1,2", "out")


GENERATOR = (
    "import mac\nclass P:\n    def attempts(self, station, rng):\n        yield mac.Attempt(wait=0)\n        {}\n"
)


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (None, ":P", r"p\.py: no such file"),
        (GENERATOR.format("pass"), ":Q", "there is no Q in it. Its protocols: P$"),
        (GENERATOR.format("pass"), "", r"as in p\.py:NAME"),
        (GENERATOR.format("if"), ":P", "line 5: SyntaxError.*\n  if$"),
        (GENERATOR.format("1 / 0"), ":P", r"p\.py, line 5: ZeroDivisionError: division by zero\n  1 / 0$"),
        (GENERATOR.format("mac.Geometric(2)"), ":P", "line 5: ValueError"),
        (GENERATOR.format("raise SystemExit"), ":P", "line 5: SystemExit\n"),
        (GENERATOR.format("yield mac.Attempt(wait=-1)"), ":P", r"radar \d \(P\): an Attempt's wait must"),
        ("\nimport no_such_module", ":P", "line 2: ModuleNotFoundError"),
        ("from mac import Aloha", ":Aloha", "Aloha needs arguments.*backoff"),
        ("P = 3", ":P", "P is not a protocol"),
        ("class P:\n    def attempts(self): yield", ":P", r"P: its method must be attempts\(self, station, rng\)"),
    ],
)
def test_a_fault_is_one_error_that_names_its_line(text, name, message):
    if text is not None:
        Path("p.py").write_text(text)
    with pytest.raises(InputError, match=message):
        small_sweep("seed=1,2", protocol=f"p.py{name}")


def test_a_scenario_cannot_name_code():
    Path("p.py").write_text("open('ran', 'w').close()")
    with pytest.raises(InputError, match=r"mac\.protocol"):
        fmcw.load_scenario("paper", {"mac.protocol": "p.py:P"})
    assert not Path("ran").exists()
