"""Words and figures say which way a path came."""

import re
from pathlib import Path

import numpy as np
import pytest

import fmcw
from fmcw import plots
from fmcw.inspection import Inspector, chirp_peaks, chirp_spectrum
from fmcw.scenario import scenario_from_toml
from tests.plots.reading import drawn, labels, points

MANUAL = (Path(__file__).parents[2] / "docs/propagation.md").read_text(encoding="utf-8")
LORRY = scenario_from_toml(re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1])


@pytest.fixture(scope="module")
def lorry():
    return fmcw.emulate(LORRY, workers=1)


def causes(recording, kind):
    inspector = Inspector(recording)
    return [peak.cause for peak in chirp_peaks(inspector, inspector.locate(0, 0)) if peak.kind == kind]


def test_causes_name_the_road_the_rail_and_the_body(lorry):
    through, around = causes(lorry, "ghost")
    assert "both straight and off the road, and a body in the way weakens it" in through
    assert "It comes off a rail." in around
    assert any(cause.startswith("An image of target 1 (car), which is 13.8 m") for cause in causes(lorry, "multipath"))
    assert all("off a rail" in cause for cause in causes(lorry, "multipath"))


def test_the_scene_draws_each_way(lorry):
    axes = plots.plot_scene(lorry, 0, 0)
    (blocked,), (reflected,) = (drawn(axes, gid)[0].get_segments() for gid in ("blocked rays", "reflected rays"))
    assert blocked == pytest.approx(np.array([[55, 4], [0, 0]]))
    assert reflected == pytest.approx(np.array([[55, 4], [55 * 5 / 14, -5], [0, 0]]))
    assert drawn(axes, "outlines")[0].get_paths()[0].get_extents().bounds == pytest.approx((32, 1.75, 12, 2.5))
    assert np.hypot(*(points(axes, "multipath") - [13.75, -9.4]).T).min() < 0.5
    assert "An image of target" in plots.plot_explanation(lorry, 0, 0)["air"].figure.get_supxlabel()


def test_the_scene_follows_tracks_and_leaves_out_what_is_absent():
    recording = fmcw.emulate(
        fmcw.Scenario(
            duration=1e-4,
            radars=[{"track": [[-1, 0, -9], [1, 0, 11]], "beamwidth_deg": 40}, {"position": (9, 0), "present": (1, 2)}],
            targets=[{"position": (0, 20)}, {"position": (5, 5), "size": (4, 2), "present": (1, 2)}],
            mac={"protocol": "scripted", "packet_starts": [0]},
        ),
        workers=1,
    )
    axes = plots.plot_scene(recording, 0, 0)
    (arrow,) = drawn(axes, "headings")
    assert [*points(axes, "own")[0], *arrow.U, *arrow.V] == pytest.approx([0, 1, 0, 1], abs=1e-6)
    assert not drawn(axes, "radars") + drawn(axes, "unseen") + drawn(axes, "outlines")


def test_leakage_and_clutter_go_by_their_names(tmp_path):
    radar = {"leakage_db": -40, "clutter_db": -75, "clutter_scatterers": 3, "mixer": "iq"}
    scenario = fmcw.Scenario(
        duration=1e-4, radar=radar, radars=[{"mac": {"protocol": "scripted", "packet_starts": [0]}}]
    )
    recording = fmcw.emulate(scenario, workers=1)
    inspector = Inspector(recording)
    shares = chirp_spectrum(inspector, inspector.locate(0, 0)).shares
    assert [share.source_name for share in shares] == ["leakage", "clutter", "noise"]
    assert causes(recording, "clutter")[0].startswith("Clutter")
    assert any(text.startswith("clutter") for text in labels(plots.plot_spectrum(recording, 0, 0)))
    fmcw.export_recording(recording, tmp_path / "found.csv", format="csv")
    assert ",clutter," in (tmp_path / "found.csv").read_text(encoding="utf-8")


def test_a_spur_of_compression_is_not_put_down_to_the_adc():
    radars = [{"mac": {"protocol": "scripted", "packet_starts": [0]}, "compression_dbm": -40}]
    recording = fmcw.emulate(fmcw.Scenario(duration=1e-4, radars=radars, targets=[{"position": (3, 0)}]), workers=1)
    _, *spurs = causes(recording, "target")
    assert spurs
    assert all("compresses the IF amplifier" in cause for cause in spurs)
