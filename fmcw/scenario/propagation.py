"""The table [propagation]: what there is besides free space."""

from fmcw.scenario.quantities import POSITION
from fmcw.scenario.rules import Flag, ListOf
from fmcw.scenario.table import Settings, key


class Propagation(Settings):
    """The road, bodies in the way, and rails. They act alike on echoes, direct rays and CCA."""

    road: bool = key(False, Flag(), "Whether rays also arrive off the road.")
    blockage: bool = key(False, Flag(), "Whether a body with a `size` weakens the rays that cross it.")
    rails: tuple[tuple[tuple[float, float], ...], ...] = key(
        (), ListOf(ListOf(POSITION, 2, 2), 0, 1000), "Metal walls, each [[x, y], [x, y]] from end to end."
    )
