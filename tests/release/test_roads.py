"""The findings on roads."""

import numpy as np
import pytest

from experiments import roads
from experiments.manual import ROOT
from experiments.roads_page import by_world, ranking
from tests.release.test_experiments import run_quickly


def test_a_ranking_pairs_the_worlds():
    worlds = np.array([0.0, 10, 20, 30])
    merits = {"c": worlds - np.array([3, -2, 2, -1]), "a": worlds + np.array([1, 1.1, 0.9, 1]), "b": worlds}
    assert ranking(merits) == "a > b ≈ c"


def test_the_page_has_the_stored_figures():
    assert roads.STUDY.filled_page(ROOT / "data/roads") == (ROOT / "docs/findings.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_blockage_hides_radars_and_spares_ghosts(tmp_path):
    run_quickly("roads", "-o", tmp_path)
    assert (tmp_path / "roads.png").exists()
    for protocol, measure, sign in (("CSMA", "hidden", 1), ("ALOHA", "interference_probability", -1)):
        found = by_world(tmp_path, "paper", measure)
        assert sign * np.mean(found["both, 20 dB"][protocol] - found["free space"][protocol]) > 0
