"""The statistics of judged packets, for the network and for each radar, counted as a run goes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fmcw.arrays import Columns, Flags, Floats, Integers, Records
from fmcw_base.jit import kernel
from mac.statistics import Tally

_TIMES = ("clean_time", "good_time", "last_good", "longest_outage")
_SUMS = np.dtype([(name, "f8") for name in ("packets", "interfered", "failed", "targets", "lost", "rise", *_TIMES)])


class Measures:
    """Counts the packets that start from `warmup` to `duration`. A packet is good if it has no ghost and loses nothing.

    Without `losses`, whether a packet is good is not known. In the slot model no packet loses a target.
    """

    def __init__(
        self, warmup: float, duration: float, radars: Mapping[int, tuple[float, float]], losses: bool, signal: bool
    ) -> None:
        """`radars` says from when and until when each is there. Its fairness and outages count only that time."""
        self.tally, self._strict = Tally(warmup, duration), Tally(warmup, duration)
        self._radars, self._judged, self._signal = list(radars), losses or not signal, signal
        self._sums = np.zeros(max(radars, default=0) + 1, _SUMS)
        self._arrives, self._leaves = np.clip(np.reshape(list(radars.values()), (-1, 2)), warmup, duration).T
        self._sums["last_good"][self._radars] = self._arrives

    def add_packets(self, packets: Columns, lengths: Floats) -> None:
        """Count packets, which must come in time order. They have the columns of a recording's /packets."""
        radar, start, interfered = packets["radar"], packets["start"], packets["interfered"]
        failed = interfered | (packets["lost"] > 0) if "lost" in packets else interfered
        self.tally.add_packets(start, lengths, interfered)
        self._strict.add_packets(start, lengths, failed)
        counted = self.tally.counts(start)
        _add_packets(self._sums, radar, start, lengths, interfered, failed, counted)
        for name, column in (("targets", "targets"), ("lost", "lost"), ("rise", "noise_rise_db")):
            if column in packets:  # one by one, so that how a run is cut into steps changes no digit
                np.add.at(self._sums[name], radar[counted], packets[column][counted])

    def by_radar(self) -> Columns:
        """Each radar's figures, NaN where there was nothing to count."""
        sums, tally = self._sums[self._radars], self.tally
        time = tally.duration - tally.warmup
        outage = np.maximum(sums["longest_outage"], self._leaves - sums["last_good"])
        known, measured = (1.0 if is_so else np.nan for is_so in (self._judged, self._judged and self._signal))
        with np.errstate(invalid="ignore"):
            return {
                "radar": np.array(self._radars, np.int64),
                "packets": sums["packets"].astype(np.int64),
                "throughput": sums["clean_time"] / time,
                "interference_probability": sums["interfered"] / sums["packets"],
                "detection_throughput": known * sums["good_time"] / time,
                "failure_probability": known * sums["failed"] / sums["packets"],
                "target_loss": measured * sums["lost"] / sums["targets"],
                "noise_rise_db": measured * sums["rise"] / sums["packets"],
                "longest_outage": known * outage,
            }

    def figures(self) -> dict[str, Any]:
        """The network's figures, as `Summary` names them. Those that are left out are not known."""
        tally, totals = self.tally, {name: float(self._sums[name].sum()) for name in ("targets", "lost", "rise")}
        figures: dict[str, Any] = {
            "throughput": tally.throughput if tally.packets else None,
            "interference_probability": tally.interference_probability,
            "cca_success": tally.cca_success,
            "packets": tally.packets,
        }
        if not (self._judged and tally.packets):
            return figures
        radars = self.by_radar()
        stays = (self._leaves - self._arrives) / (tally.duration - tally.warmup)
        shares = radars["detection_throughput"][stays > 0] / stays[stays > 0]
        figures |= {
            "detection_throughput": self._strict.throughput,
            "failure_probability": self._strict.interference_probability,
            "fairness": min(float(shares.sum() ** 2 / (len(shares) * shares @ shares)), 1.0) if shares.any() else None,
            "longest_outage": float(radars["longest_outage"].max()),
        }
        if self._signal:
            figures |= {"targets": int(totals["targets"]), "lost": int(totals["lost"])}
            figures["target_loss"] = totals["lost"] / totals["targets"] if totals["targets"] else None
            figures["noise_rise_db"] = totals["rise"] / tally.packets
        return figures


@kernel
def _add_packets(
    sums: Records, radars: Integers, starts: Floats, lengths: Floats, interfered: Flags, failed: Flags, counted: Flags
) -> None:
    """An outage lasts from the end of one good packet, be it before the warm-up's end, to the start of the next."""
    for row in range(len(radars)):
        own = sums[radars[row]]
        if counted[row]:
            own.packets += 1
            own.interfered += interfered[row]
            own.failed += failed[row]
            own.clean_time += lengths[row] * (not interfered[row])
            own.good_time += lengths[row] * (not failed[row])
        if not failed[row]:
            own.longest_outage = max(own.longest_outage, starts[row] - own.last_good)
            own.last_good = max(own.last_good, starts[row] + lengths[row])
