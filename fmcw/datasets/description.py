"""What a recipe draws and what its examples are like, for `fmcw info`."""

import dataclasses
import warnings
from typing import Any

from fmcw.datasets.advice import FIRST_DRAWS, recipe_warnings
from fmcw.datasets.captures import is_replaced
from fmcw.datasets.drawing import draw_scenario
from fmcw.datasets.estimate import sample_bytes
from fmcw.datasets.recipe import distributions_in, load_recipe
from fmcw.datasets.schema import SPLITS
from fmcw.errors import InputWarning
from fmcw.scenario import Overrides, describe


def describe_recipe(source: str, overrides: Overrides | None = None) -> dict[str, Any]:
    """The recipe's own facts, beside all that `describe` says of its first example. It emulates nothing."""
    recipe = dataclasses.replace(load_recipe(source, overrides), is_remake=False)  # so that all is said of it
    draws = [draw_scenario(recipe, index) for index in range(FIRST_DRAWS)]
    for sentence in recipe_warnings(recipe, draws):
        warnings.warn(f"{recipe.name}: {sentence}", InputWarning, stacklevel=2)
    figures, size = describe(draws[0].scenario), sample_bytes(draws[0])
    radar = figures["radars"][draws[0].victim]
    victim = radar | [radar, *radar["waveforms"]][draws[0].waveform]
    drawn = distributions_in(recipe.data).items()
    return figures | {
        "recipe": recipe.title,
        "seed": recipe.seed,
        "victim": draws[0].victim,
        "waveform": draws[0].waveform,
        "splits": {name: recipe.data["dataset"][name] for name in SPLITS},
        "shape": [victim[name] for name in ("chirps_per_packet", "rx_antennas", "samples")],
        "sample_type": "complex" if victim["mixer"] == "iq" else "real",
        "example_bytes": size,
        "backgrounds": list(recipe.backgrounds),
        "drawn": {key: _written(table) for key, table in drawn if not (recipe.backgrounds and is_replaced(key))},
    }


def _written(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_written(item)}" for name, item in value.items())
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value[:8]))}{', ...' * (len(value) > 8)}]"
    return f"{value:g}" if isinstance(value, float) else str(value)[:60]
