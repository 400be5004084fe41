"""The scheduler's compiled core. A medium drives it with a loop of its own:

    while True:
        radar = next_assessment(state)  # Numba cannot compile `while (radar := ...) >= 0`
        if radar < 0:
            return
        report(state, busy, level)

Each radar has one pending event: the moment at which its next packet would start, which is also the end
of its CCA if it senses, or the end of a packet that it observes. A heap orders these by time, then by radar number.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fmcw_base.jit import exact_inline, kernel
from mac.air import Air
from mac.checks import GUARD
from mac.slot_rule import hears
from mac.timing import Timing, reach

# Why the loop stopped, or what it must do on entry.
RUNNING, REFILLED, ASKING, FINISHED, QUEUE_EMPTY, AIR_FULL, LOG_FULL, OVERLAP, OBSERVED = range(9)

CONTROL = np.dtype(
    [
        ("until", "f8"),
        ("status", "i8"),
        ("logged", "i8"),
        ("newest", "i8"),
        ("ramp", "f8"),  # 0 until a packet is shifted in frequency; then the most time that such a shift can stand for
        ("senses", "i8"),  # whether any radar has asked for a CCA yet
    ]
)
RADAR = np.dtype(
    [
        # Slots are counted in floats: exact up to 2^53, and an endless backoff cannot overflow.
        ("clock_offset", "f8"),
        ("packet_duration", "f8"),  # of the pending packet
        ("packet_slots", "f8"),
        ("free_slot", "f8"),  # the first slot after the last packet or CCA
        ("free_time", "f8"),  # when that packet or CCA ended
        ("due_slot", "f8"),
        ("leaves", "f8"),  # no packet may end later
        ("streak", "i8"),  # busy CCAs back to back, up to free_time
        ("cursor", "i8"),  # the pending attempt's place in the queue
        ("queued", "i8"),
        ("newer", "i8"),  # neighbours in the list of radars by latest packet; -1 at its ends
        ("older", "i8"),
        ("timed", "?"),  # whether the queue holds times, not waits
        ("sense", "?"),
        ("observe", "?"),  # the queue holds one attempt, whose outcome is due at its packet's end
    ],
    align=True,
)
LOG = np.dtype(
    [
        ("radar", "i8"),
        ("time", "f8"),
        ("level", "f8"),
        ("listened", "f8"),
        ("number", "i8"),
        ("packet", "i8"),
        ("frequency_shift", "f8"),
        ("waveform", "i2"),
        ("busy", "?"),
        ("slot_busy", "?"),
    ],
    align=True,
)


class State(NamedTuple):
    """What a medium is given. It may read the first five fields; the rest are the scheduler's own."""

    now: NDArray[np.float64]  # [1]: the end of the CCA slot
    listened: NDArray[np.float64]  # [radar]: seconds in back-to-back CCA slots, up to now
    assessments: NDArray[np.int64]  # [radar]: CCAs made before this one
    pending: NDArray[Any]  # [radar] of PACKET: what it will send if the channel is clear
    air: Air  # every packet that started before now
    timing: Timing
    control: NDArray[Any]  # [1] of CONTROL
    radars: NDArray[Any]  # [radar] of RADAR
    due: NDArray[np.float64]  # [radar]: the pending event's time
    heap: NDArray[np.int64]
    queue: NDArray[np.float64]  # [radar, attempt]: waits or times
    sent: NDArray[np.bool_]  # [radar, attempt]: their outcomes
    log: NDArray[Any]  # of LOG


@exact_inline
def next_assessment(state: State) -> int:
    """Run events in time order up to the next CCA, and return its radar; or -1 to hand back to Python."""
    control = state.control[0]
    if control["status"] == REFILLED:
        control["status"] = RUNNING
        _plan(state, state.heap[0])
        _sift(state.heap, state.due)
    while control["status"] == RUNNING:
        radar = int(state.heap[0])
        time = state.due[radar]
        if time >= control["until"]:
            control["status"] = FINISHED
        elif state.radars[radar]["cursor"] == state.radars[radar]["queued"]:
            control["status"] = OBSERVED
        elif state.air.count[radar] == state.air.starts.shape[1]:
            control["status"] = AIR_FULL
        elif not state.radars[radar]["sense"]:
            _complete(state, radar, True, 0.0)
        elif control["logged"] == len(state.log):
            control["status"] = LOG_FULL
        else:
            control["status"] = ASKING
            state.now[0] = time
            state.listened[radar] = (state.radars[radar]["streak"] + 1) * state.timing.slot[radar]
            state.log[control["logged"]]["slot_busy"] = _slot_busy(state, radar, time)
            return radar
    return -1


@exact_inline
def report(state: State, busy: bool, level: float) -> None:
    """Answer the CCA that `next_assessment` returned. The level is only logged."""
    control = state.control[0]
    if control["status"] != ASKING:
        return
    radar = state.heap[0]
    row = state.log[control["logged"]]
    row["radar"] = radar
    row["time"] = state.now[0]
    row["level"] = level
    row["listened"] = state.listened[radar]
    row["number"] = state.assessments[radar]
    row["packet"] = state.air.first[radar] + state.air.count[radar]
    row["frequency_shift"] = state.pending[radar]["frequency_shift"]
    row["waveform"] = state.pending[radar]["waveform"]
    row["busy"] = busy
    control["logged"] += 1
    control["status"] = RUNNING
    state.assessments[radar] += 1
    _complete(state, radar, not busy, state.listened[radar])


@exact_inline
def _slot_busy(state: State, radar: int, time: float) -> bool:
    """The slot rule's verdict. Only radars that sent lately are visited, so silent ones cost nothing."""
    air, shift = state.air, state.pending[radar]["frequency_shift"]
    earliest = time - state.timing.slot[radar] - state.control[0]["ramp"] - reach(state.timing, time)
    other = state.control[0]["newest"]
    while other >= 0 and air.count[other] > 0 and air.starts[other, air.count[other] - 1] >= earliest:
        if other != radar and hears(state.timing, air, radar, other, time, shift, earliest):
            return True
        other = state.radars[other]["older"]
    return False


@exact_inline
def _complete(state: State, radar: int, sent: bool, listened: float) -> None:
    """Carry out the pending attempt of the radar at the top of the heap, and plan its next."""
    own, air, time = state.radars[radar], state.air, state.due[radar]
    if sent:
        air.starts[radar, air.count[radar]] = time
        state.pending[radar]["listened"] = listened
        air.packets[radar, air.count[radar]] = state.pending[radar]
        air.count[radar] += 1
        _make_newest(state.control[0], state.radars, radar)
    own["streak"] = 0 if sent else own["streak"] + 1
    own["free_time"] = time + sent * own["packet_duration"]
    if own["timed"]:  # a later wait counts from the next tick of the radar's clock
        slots = (own["free_time"] - own["clock_offset"]) / state.timing.slot[radar]
        own["free_slot"] = np.ceil(slots - GUARD)
    else:
        own["free_slot"] = own["due_slot"] + sent * own["packet_slots"]
    state.sent[radar, own["cursor"]] = sent
    own["cursor"] += 1
    if own["observe"]:
        state.due[radar] = own["free_time"]
    elif own["cursor"] < own["queued"]:
        _plan(state, radar)
    else:
        state.control[0]["status"] = QUEUE_EMPTY
        return
    _sift(state.heap, state.due)


@kernel
def _make_newest(control: Any, radars: NDArray[Any], radar: int) -> None:
    own = radars[radar]
    if control["newest"] == radar:
        return
    if own["newer"] >= 0:
        radars[own["newer"]]["older"] = own["older"]
    if own["older"] >= 0:
        radars[own["older"]]["newer"] = own["newer"]
    if control["newest"] >= 0:
        radars[control["newest"]]["newer"] = radar
    own["newer"] = -1
    own["older"] = control["newest"]
    control["newest"] = radar


@exact_inline
def _plan(state: State, radar: int) -> None:
    """Work out when the radar's pending attempt is due."""
    own, slot = state.radars[radar], state.timing.slot[radar]
    value = state.queue[radar, own["cursor"]]
    if own["timed"]:
        time = value
    else:
        own["due_slot"] = own["free_slot"] + value + own["sense"]
        time = own["clock_offset"] + own["due_slot"] * slot
    pause = time - own["sense"] * slot - own["free_time"]
    if own["timed"] and pause < -2 * GUARD * slot:
        state.control[0]["status"] = OVERLAP  # the radar stays at the top of the heap, to be named
        return
    if pause > 2 * GUARD * slot:
        own["streak"] = 0
    state.due[radar] = time if time + own["packet_duration"] <= own["leaves"] else np.inf


@kernel
def _sift(heap: NDArray[np.int64], due: NDArray[np.float64]) -> None:
    """Restore the heap after its top radar's time has grown."""
    radar, place = heap[0], 0
    while 2 * place + 1 < len(heap):
        child = 2 * place + 1
        if child + 1 < len(heap):
            child += _precedes(due, heap[child + 1], heap[child])
        if not _precedes(due, heap[child], radar):
            break
        heap[place] = heap[child]
        place = child
    heap[place] = radar


@kernel
def _precedes(due: NDArray[np.float64], radar: int, other: int) -> bool:
    return bool((due[radar] < due[other]) | ((due[radar] == due[other]) & (radar < other)))  # no branch


@kernel
def plan_all(state: State) -> None:
    """Work out when every radar's first attempt is due."""
    for radar in range(len(state.heap)):
        _plan(state, radar)


@kernel
def slot_medium(state: State) -> None:
    """The medium of the slot model."""
    while next_assessment(state) >= 0:
        report(state, state.log[state.control[0]["logged"]]["slot_busy"], np.nan)


@kernel
def drop_before(air: Air, before: float) -> None:
    """Remove, in place, the packets that started before a time, but for one that may be silent and still going."""
    for radar in range(len(air.count)):
        count, old = air.count[radar], 0
        while old < count and air.starts[radar, old] < before:
            old += 1
        if old and air.packets[radar, old - 1].chirps:
            old -= 1
        for column in range(count if old else 0):
            kept = column + old < count
            air.starts[radar, column] = air.starts[radar, column + old] if kept else np.inf
            if kept:
                air.packets[radar, column] = air.packets[radar, column + old]
        air.count[radar] -= old
        air.first[radar] += old
