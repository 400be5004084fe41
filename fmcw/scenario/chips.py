"""Measured receivers: the values that `chip` and `ti_filter` give to the keys that a radar leaves unwritten.

A recording names its chip and does not repeat these values, so they never change: a better fit takes a new name.
"""

from collections.abc import Mapping
from typing import Any

from fmcw.scenario.filter import Filter

SELECTORS = ("chip", "ti_filter")

CHIPS: dict[str, dict[str, Any]] = {
    # The filter and the levels come from `python -m experiments.hardware_captures --fit`: see docs/hardware.md.
    "awr1243": {
        "filter": Filter(
            kind="poles",
            poles=[[-0.5516, 0], [-0.4356, 0.4976], [-0.2264, 0.8543], [-0.0728, 1.0211], [-0.0555, 1.1134]],
            zeros=[[0, 1.2963], [0, 1.2963], [0, 1.3735]],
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
