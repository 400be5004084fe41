"""The slot model from end to end: the scheduler, with the slot rule as medium and as judge."""

from collections.abc import Sequence

import numpy as np

from mac.scheduler import Scheduler
from mac.station import Station
from mac.statistics import Tally

_EVENTS_PER_STEP = 1 << 19  # bounds memory
_LONGEST_STRIDE = 256


def simulate(stations: Sequence[Station], duration: float, *, seed: int = 1, warmup: float = 0.0) -> Tally:
    """Run the slot model for `duration` seconds, in memory that does not grow with it."""
    tally = Tally(warmup, duration)
    scheduler = Scheduler(stations, seed)
    timing = scheduler.timing
    # A radar has at most one event a slot. Where far fewer happen, several such steps are taken at once.
    step = max(_EVENTS_PER_STEP / len(timing.slot) * timing.slot.min(), scheduler.lookahead)
    judged, stride = -np.inf, 1
    while judged < duration:
        end = min(max(judged, 0.0) + stride * step, duration)
        assessments = scheduler.advance(end + scheduler.lookahead)
        tally.add_assessments(assessments.time, assessments.busy)
        packets = scheduler.air.between(judged, end)
        start, sent = packets["start"], packets["transmitted"]
        lengths = timing.waveforms["packet_duration"][timing.rows(packets)]
        tally.add_packets(start[sent], lengths[sent], scheduler.interfered(packets)[sent])
        scheduler.forget(end, scheduler.lookback)
        sparse = len(start) + len(assessments.time) < _EVENTS_PER_STEP / 64
        judged, stride = end, min(2 * stride, _LONGEST_STRIDE) if sparse else max(stride // 2, 1)
    return tally
