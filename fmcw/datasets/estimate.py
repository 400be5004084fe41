"""Try a recipe before any work: most of what can be wrong with it shows in its first few draws."""

import json
import warnings

import numpy as np

from fmcw.datasets import schema
from fmcw.datasets.advice import FIRST_DRAWS, recipe_warnings
from fmcw.datasets.drawing import Draw, draw_scenario
from fmcw.datasets.example import make_example
from fmcw.datasets.recipe import Recipe
from fmcw.emulation.budget import check_budget
from fmcw.emulation.emulator import Emulator
from fmcw.errors import InputWarning
from fmcw.scenario import place


def sample_bytes(drawn: Draw) -> int:
    """What an example's samples and mask take."""
    radar = place(drawn.scenario).radars[drawn.victim].waveform(drawn.waveform)
    each = len(schema.SIGNALS) * (8 if radar.mixer == "iq" else 4) + 1
    return radar.chirps_per_packet * len(radar.rx_layout) * radar.samples * each


def example_bytes(recipe: Recipe, examples: int) -> int:
    """About what an example takes on the disk. Also warns of what is suspect, and compiles once for all workers."""
    draws = [draw_scenario(recipe, index) for index in range(min(examples, FIRST_DRAWS))]
    check_budget(Emulator(draws[0].scenario), 1)
    first = make_example(recipe, 0)
    tables = sum(
        len(first.tables[table][name]) * np.dtype(column.dtype).itemsize
        for table, columns in schema.TABLES.items()
        for name, column in columns.items()
    )
    texts = max(len(json.dumps([drawn.data, drawn.settings])) for drawn in draws)

    for sentence in recipe_warnings(recipe, draws):
        warnings.warn(f"{recipe.name}: {sentence}", InputWarning, stacklevel=3)
    return max(map(sample_bytes, draws)) + tables + texts
