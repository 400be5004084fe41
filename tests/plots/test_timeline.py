"""Listening, and the band, on a timeline."""

import numpy as np
import pytest

import fmcw
import mac
from fmcw import plots
from tests.plots.reading import bars, drawn
from tests.plots.test_waveforms import Plan, mixed  # noqa: F401


def test_the_band_has_each_sweep_where_it_was_shifted_to(mixed):  # noqa: F811
    rows = plots.plot_timeline(mixed, time=0, span=1.5e-3)
    band = rows.figure.axes[1]
    for gid, expected in (("silent", [(75.7, 76)]), ("clean", [(80, 80.2), (79.7, 80)])):
        sweeps = [path.get_extents().intervaly for path in drawn(band, gid)[0].get_paths()]
        assert sweeps == pytest.approx(np.array(expected))
    # In a row, whose axis points down, the band runs from 0.33 at 75 GHz to -0.33 at 81 GHz.
    heights = [line[0, 1] for line in drawn(rows, "place")[0].get_segments()]
    assert heights == pytest.approx(np.interp([80.1, 79.85], [75, 81], [0.33, -0.33]))


@pytest.mark.parametrize("model", ["signal", "slots"])
def test_a_timeline_centres_on_a_radar_that_only_listens(model):
    listen = Plan(mac.Attempt(at=50e-3, transmit=False, chirps=5, observe=True))
    pair = fmcw.Scenario(duration=0.1, radars=[{"mac": {"protocol": "scripted", "packet_starts": [0]}}, {}])
    for protocol, radar in (({1: listen}, 1), (listen, None)):
        axes = plots.plot_timeline(fmcw.emulate(pair, model=model, protocol=protocol), radar)
        assert bars(axes, "chosen") == pytest.approx(np.array([(radar or 0, 50e3, 50e3 + 5 * 160 / 3)]))
        assert axes.get_xlim()[0] < 50e3 < 50e3 + 5 * 160 / 3 < axes.get_xlim()[1] < 52e3
        assert len(axes.figure.axes) == 1
