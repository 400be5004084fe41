"""The comparison of protocols."""

import pytest

from experiments import protocols
from experiments.manual import ROOT
from experiments.protocols_page import HOLD, Runs
from tests.release.test_experiments import run_quickly

STORED = ROOT / "data/protocols"


def test_the_page_has_the_stored_figures():
    assert protocols.STUDY.filled_page(STORED) == (ROOT / "docs/protocol-results.md").read_text(encoding="utf-8")


def test_the_stored_figures_are_those_of_the_experiments_cases():
    runs = Runs(STORED)
    for case in protocols.cases():
        assert runs.each("world", study=case.study, x=case.x)[: case.worlds] == list(range(case.worlds)), case


def test_the_readmes_ratios_are_the_stored_ones():
    runs = Runs(STORED)
    carried = [runs.values("detection_throughput", study="line", x=1, protocol=name).mean() for name in (HOLD, "csma")]
    failed = [runs.values("failure_probability", study="road", x=120, protocol=name).mean() for name in ("frame", HOLD)]
    assert (round(carried[0] / carried[1]), round(failed[0] / failed[1])) == (3, 5)


@pytest.mark.slow
def test_six_radars_all_find_a_place(tmp_path):
    run_quickly("protocols", "-o", tmp_path)
    runs = Runs(tmp_path)
    held, random = (runs.values("detection_throughput", study="line", x=1, protocol=name) for name in (HOLD, "aloha"))
    assert 5 < held.min() <= held.max() <= 6
    assert random.mean() < held.mean()
    assert (tmp_path / "protocols-summary.png").exists()
