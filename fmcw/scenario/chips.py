"""Measured receivers: the values that `chip` and `ti_filter` give to the keys that a radar leaves unwritten.

A recording names its chip and does not repeat these values, so they never change: a better fit takes a new name.
"""

from collections.abc import Mapping
from typing import Any

from fmcw.scenario.filter import Filter

SELECTORS = ("chip", "ti_filter")

CHIPS: dict[str, dict[str, Any]] = {
    # `python -m experiments.hardware_captures --fit` gives the filter, and docs/hardware.md the source of each level.
    "awr1243": {
        "filter": Filter(
            kind="poles",
            poles=[[-0.4623, 0], [-0.3842, 0.4904], [-0.2139, 0.8423], [-0.0731, 1.0175], [-0.0539, 1.1077]],
            zeros=[[0, 1.2757], [0, 1.2766], [0, 1.6119]],
        ),
        "high_pass": (175e3, 350e3),
        "noise_figure_db": 14.0,
        "if_noise_share": 0.26,
        "adc_noise_share": 0.01,
        "leakage_db": -42.0,
        "dc_offset_dbm": -88.0,
        "phase_noise_dbc": -90.0,
        "phase_noise_corner": 500e3,
        "phase_noise_order": 2,
    },
}
_TI_FILTER = Filter(order=7, stopband_db=60)


def presets(table: Mapping[str, Any]) -> dict[str, Any]:
    """The values that a radar's keys have in place of their defaults."""
    return ({"filter": _TI_FILTER} if table.get("ti_filter") else {}) | CHIPS.get(table.get("chip") or "", {})
