"""A scenario made ready to run: its world, its schedule step by step, and each radar's receiver."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fmcw.arrays import Columns, Floats, Integers
from fmcw.emulation.observer import MOST_KEPT_BYTES, Observer
from fmcw.emulation.receiver import Mixed, Receiver
from fmcw.emulation.stations import Protocols, make_stations
from fmcw.errors import InputError
from fmcw.physics.cca import Sensing
from fmcw.physics.scene import Scene
from fmcw.scenario import Scenario, place
from fmcw.scenario.radar import every_waveform
from mac.air import Air
from mac.scheduler import Assessments, Scheduler, State, next_assessment
from mac.statistics import Tally
from mac.timing import prepare

MODELS = ("signal", "slots")
_STEP_CHIRPS, _STEP_CHIRPS_EACH = 1 << 15, 320  # a step ends at so many chirps: in all, or for each radar
_STEP_EVENTS = 1 << 19  # or at so many CCAs
_STEP_PATHS = 1 << 26  # or when those have heard so many radars


class Step(NamedTuple):
    """A stretch of the schedule. Its tables have a recording's columns, and are in time order."""

    until: float
    air: Air  # all that is needed to receive `packets`, or to listen to `cca` again
    schedule: Columns  # every packet that starts in the stretch, be it before 0 or after the end
    packets: Columns  # those that the received radars transmit, from 0 to the end; without what receiving adds
    cca: Columns  # of all radars, from 0 to the end
    made: dict[tuple[int, int], Mixed]  # of `packets`, by radar and number: those that were observed


class Emulator:
    """The schedule is made first, with its CCAs and observations. The other chirps are then made in any order."""

    def __init__(
        self, scenario: Scenario, model: str = "signal", protocol: Protocols = None, as_format_1: bool = False
    ) -> None:
        """`as_format_1` is for making again what a recording of format 1 holds."""
        if model not in MODELS:
            raise InputError(f"the model must be {' or '.join(MODELS)}, not {model!r}")
        self.scenario, self.model, self.world = scenario, model, place(scenario)
        if model == "slots" and any(radar.mac.hopping == "chirp" for radar in self.world.radars):
            raise InputError('hopping = "chirp" needs the signal model: the slot rule gives a packet one frequency')
        self.stations = make_stations(self.world, protocol)
        everyone, record = tuple(range(len(self.stations))), scenario.record
        self.recorded = everyone if record.radars is None else tuple(sorted(record.radars))
        """The radars whose signals are kept."""
        self.received = everyone if record.results == "all" else self.recorded
        """The radars whose packets are judged."""
        self.timing = prepare(self.stations)
        self.lookahead = float((self.timing.waveforms["packet_duration"] + self.timing.waveforms["slot"]).max())
        """No packet that starts later than this after another can touch it."""
        self._as_format_1 = as_format_1
        self._receivers: dict[tuple[int, int], Receiver] = {}
        self._chirps = np.array([own.chirps_per_packet for radar in self.world.radars for own in every_waveform(radar)])

    @functools.cached_property
    def scene(self) -> Scene:
        """The world, packed for the kernels."""
        return Scene.of(self.world, self._as_format_1)

    @functools.cached_property
    def sensing(self) -> Sensing:
        """Every radar's CCA."""
        return Sensing(self.scene, self.world.radars)

    def receiver(self, number: int, waveform: int = 0) -> Receiver:
        """What receives one waveform of a radar."""
        if (number, waveform) not in self._receivers:
            self._receivers[number, waveform] = Receiver(self.scene, number, self.world.radars[number], waveform)
        return self._receivers[number, waveform]

    def memory(self, number: int) -> float:
        """Seconds for which a radar's filter can remember a signal, in any waveform."""
        waveforms = range(len(self.stations[number].waveforms) + 1)
        return max(self.receiver(number, waveform).frontend.memory for waveform in waveforms)

    def lookback(self, time: float, memory: float) -> float:
        """No packet that starts this long before `time` can be heard then, by a filter with this memory."""
        return self.lookahead + self.scene.channel.longest_delay(abs(time) + self.lookahead) + memory

    def packet_durations(self, packets: Columns) -> Floats:
        """The length of each packet of a table that has `radar`, `waveform` and, for silent packets, `chirps`."""
        lengths: Floats = self.timing.waveforms["packet_duration"][self.timing.rows(packets)]
        for row in np.flatnonzero(packets.get("chirps", ())):
            radar, waveform, chirps = (int(packets[name][row]) for name in ("radar", "waveform", "chirps"))
            lengths[row] = self.stations[radar].waveform(waveform).duration(chirps)
        return lengths

    def chirp_counts(self, packets: Columns) -> Integers:
        """How many chirps each transmitted packet delivers."""
        return np.asarray(self._chirps[self.timing.rows(packets)])

    def blocks(self, packets: Columns) -> Iterator[Integers]:
        """Rows of a step's packets that are best received together: all of one radar and waveform, in order."""
        waveforms = self.timing.rows(packets)
        order = np.argsort(waveforms, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(waveforms[order])) + 1) if len(order) else ():
            receiver = self.receiver(int(packets["radar"][rows[0]]), int(packets["waveform"][rows[0]]))
            yield from np.array_split(rows, -(-len(rows) // receiver.block))

    def steps(self, slot_rule: bool = True, since: float = 0.0) -> Iterator[Step]:
        """The schedule, in memory that does not grow with the duration.

        `slot_rule` adds its verdict on packets. Packets and CCAs are listed from `since` on.
        """
        try:
            yield from self._steps(slot_rule, since)
        except InputError:
            raise
        except ValueError as error:  # what mac finds wrong with a protocol
            raise InputError(str(error)) from error

    def _steps(self, slot_rule: bool, since: float) -> Iterator[Step]:
        duration, signal = self.scenario.duration, self.model == "signal"
        window = Tally(since, duration)
        chirps = np.array([len(station.chirp_offsets) for station in self.stations])
        is_received = np.zeros(len(chirps), bool)
        is_received[list(self.received)] = True
        observer = Observer(
            self.receiver,
            lambda radar, start: is_received[radar] and since <= start < duration,
            self.scenario.record.losses,
        )
        hearing = (self._answer, self.timing, observer) if signal else (None, self.timing, None)
        scheduler = Scheduler(self.stations, self.scenario.seed, *hearing)
        sent_before = np.zeros(len(self._chirps), np.int64)
        memory = max((self.memory(number) for number in self.received if signal), default=0.0)
        enough = min(_STEP_CHIRPS, _STEP_CHIRPS_EACH * len(chirps)) if signal else _STEP_EVENTS // 4
        chirp_rate = float(np.sum(chirps / [station.packet_duration for station in self.stations]))
        events = min(_STEP_EVENTS, _STEP_PATHS // len(chirps)) if signal else _STEP_EVENTS
        stride = max(min(enough / 2 / chirp_rate, events / np.sum(1 / scheduler.timing.slot)), self.lookahead)
        begin, end = -np.inf, 0.0
        while end < duration:
            logs: list[Assessments] = []
            before = int(scheduler.air.count @ chirps)
            while end < duration and sum(len(log.time) for log in logs) < events:
                made = int(scheduler.air.count @ chirps) - before
                if made >= 0.9 * enough or (logs and observer.kept_bytes > MOST_KEPT_BYTES / 4):
                    break
                # Where nothing is due, skip ahead: a tiny p must not take a stride at a time.
                end = min(max(end + stride, scheduler.next_event), duration)
                logs.append(scheduler.advance(end + self.lookahead))
            schedule = scheduler.air.between(begin, end if end < duration else np.inf)
            own = window.counts(schedule["start"]) & is_received[schedule["radar"]] & schedule["transmitted"]
            packets = {
                name: schedule[name][own] for name in ("radar", "start", "number", "waveform", "frequency_shift")
            }
            if slot_rule:
                packets["slot_interfered"] = scheduler.interfered(packets)
            packets["chirp"] = _serial_numbers(self.timing.rows(packets), sent_before) * self.chirp_counts(packets)
            cca = dict(zip(Assessments._fields, map(np.concatenate, zip(*logs, strict=True)), strict=True))
            cca["power_dbm"], inside = cca.pop("level"), window.counts(cca["time"])
            cca = {name: column[inside] for name, column in cca.items()}
            yield Step(end, scheduler.air.copy(), schedule, packets, cca, observer.take(end))
            memory = max([memory, *map(self.memory, scheduler.observing if signal else ())])
            heard = self.sensing.memory if "sensing" in self.__dict__ else 0.0
            scheduler.forget(end, self.lookback(end, max(memory, heard)) if signal else scheduler.lookback)
            begin = end

    def _answer(self, state: State) -> None:
        """The signal model's medium. Listeners are built only once some radar means to make a CCA."""
        if state.control[0]["senses"]:
            self.sensing(state)
        else:
            next_assessment(state)


def _serial_numbers(groups: Integers, counts: Integers) -> Integers:
    """Number each group's rows on from `counts`, which is brought up to date."""
    order = np.argsort(groups.astype(np.min_scalar_type(len(counts))), kind="stable")  # short keys sort by radix
    added = np.bincount(groups, minlength=len(counts))
    numbers = np.empty(len(groups), np.int64)
    numbers[order] = np.arange(len(groups)) + np.repeat(counts - (np.cumsum(added) - added), added)
    counts += added
    return numbers
