"""What a comparison found: each protocol's measures, and their differences world by world."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fmcw.arrays import Floats
from fmcw.errors import InputError
from fmcw.plots.comparison import Row, draw_protocols
from fmcw.scenario.problems import show
from fmcw.studies.intervals import mean_interval
from fmcw.studies.measures import MEASURES
from fmcw.studies.sweep_grid import PROTOCOL, with_unit
from fmcw.studies.sweep_result import COLUMNS, Columns, SweepResult, checked_measures

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ENDS = ("", "_low", "_high")
_COMPARED = ("detection_throughput", "failure_probability", "target_loss", "fairness", "longest_outage", "packets")
_OF_GHOSTS = ("throughput", "interference_probability", "packets")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(SweepResult):
    """A `SweepResult` whose last varied key is `protocol`, with the protocols' labels for values.

    For each measure, `points` also has `NAME_difference`, `NAME_difference_low` and `NAME_difference_high`: the mean
    over worlds of this protocol's value minus the first protocol's, with its 95% interval.
    """

    @classmethod
    def of(cls, *fields: Any) -> "Comparison":
        """From the fields of a sweep, whose table of points gains the differences."""
        result = cls(*fields)
        for name in COLUMNS[result.model]:
            columns = result.difference(name)
            result.points.update({f"{name}_difference{end}": columns[f"difference{end}"] for end in ENDS})
        return result

    @property
    def protocols(self) -> tuple[str, ...]:
        """The labels, in the order given."""
        return self.vary[PROTOCOL]

    def by_world(self, measure: str) -> Floats:
        """A measure in every run, as [combination of the other varied keys, protocol, world]."""
        (name,) = checked_measures([measure], self.model)
        return self.runs[name].astype(float).reshape(-1, len(self.protocols), self.repeats)

    def difference(self, measure: str, baseline: str | None = None) -> Columns:
        """Each protocol's measure minus that of `baseline`, by default the first, paired world by world.

        Returns a table with the rows of `points`: the varied keys, and `difference`, `difference_low` and
        `difference_high`, a mean with Student's 95% interval. A world in which either has no value is left out.

        Example:
            >>> result = fmcw.compare("paper", ["aloha", "csma", "tdma"], model="slots", workers=1)
            >>> result.difference("throughput", baseline="csma")["difference_low"]
        """
        if baseline is not None and baseline not in self.protocols:
            raise InputError(f"there is no protocol {show(baseline)} here, only {', '.join(self.protocols)}")
        values = self.by_world(measure)
        paired = values - values[:, [0 if baseline is None else self.protocols.index(baseline)]]
        most = MEASURES[measure].most
        intervals = np.array([mean_interval(row, -most, most)[:3] for row in paired.reshape(-1, self.repeats)], float)
        table = {key: self.points[key] for key in self.vary}
        return table | {f"difference{end}": column for end, column in zip(ENDS, intervals.T, strict=True)}

    def plot(self, measures: str | Iterable[str] | None = None, x: str | None = None) -> "Figure":
        """Draw each measure beside its paired differences; or, if a key is varied, against that key or `x`.

        By default the measures are detection throughput, failure probability, target loss, fairness, longest outage
        and packets sent.
        """
        names = compared_measures(self, measures)
        if len(self.points[PROTOCOL]) > len(self.protocols) or x not in (None, PROTOCOL):
            return self._plot_curves(names, x, PROTOCOL)
        rows = {
            MEASURES[name].axis: Row(
                self.by_world(name)[0],
                np.array([self.points[name + end] for end in ENDS]),
                np.array([self.points[f"{name}_difference{end}"] for end in ENDS]),
            )
            for name in names
        }
        where = describe_point({key: self.points[key].tolist()[0] for key in self.vary})
        spread = f"means of {self.repeats} worlds, with 95% intervals" if self.repeats > 1 else "one world"
        title = f"{'Signal' if self.model == 'signal' else 'Slot'} model: {spread}{f'; {where}' if where else ''}"
        return draw_protocols(self.protocols, rows, title)

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self.protocols)}: {self.repeats} worlds, {self.model} model>"


def compared_measures(result: Comparison, measures: str | Iterable[str] | None) -> list[str]:
    """A user's choice, or else the usual ones that have a value. Without losses, those of ghosts stand in."""
    if measures is not None:
        return checked_measures(measures, result.model)
    known = [name for name in _COMPARED if not np.isnan(result.points[name]).all()]
    return known if _COMPARED[0] in known else list(_OF_GHOSTS)


def describe_point(point: Mapping[str, Any]) -> str:
    """The values of the varied keys, but for the protocol."""
    return ", ".join(f"{key} = {with_unit(key, value)}" for key, value in point.items() if key != PROTOCOL)
