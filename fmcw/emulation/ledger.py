"""Where a run's results go: into its statistics and, if it has one, its recording."""

import contextlib
import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from fmcw.arrays import Columns, Integers
from fmcw.emulation.chain import Chain
from fmcw.emulation.emulator import Emulator, Step
from fmcw.emulation.measures import Measures
from fmcw.emulation.receiver import Losses, Reception
from fmcw.emulation.summary import Summary
from fmcw.physics.channel import GHOST, NOISE, TARGET
from fmcw.physics.frontend import sample_times
from fmcw.storage import schema
from fmcw.storage.writer import RecordingWriter
from mac.statistics import Tally


class Block(NamedTuple):
    """What is kept of some packets of one waveform of one radar."""

    radar: int
    waveform: int
    rows: Integers  # of the step's packets
    packets: Columns  # what receiving them adds to those rows
    tables: dict[str, Columns]  # with a recording's columns, and `packet`: the row of the step's packets
    chirps: Columns  # the radar's arrays, if it is recorded


class Ledger:
    """Takes each step's blocks and then the step. Signals are written at once, and tables with their step."""

    def __init__(self, emulator: Emulator, writer: RecordingWriter | None = None) -> None:
        self._emulator, self._writer = emulator, writer
        scenario, signal = emulator.scenario, emulator.model == "signal"
        present = {number: emulator.stations[number].present for number in emulator.received}
        self._measures = Measures(scenario.warmup, scenario.duration, present, scenario.record.losses, signal)
        self._slot_tally = Tally(scenario.warmup, scenario.duration)
        self._counts: Counter[str] = Counter()
        self._blocks: list[Block] = []
        if writer and signal:
            for number in emulator.recorded:
                for waveform in range(len(emulator.world.radars[number].waveforms) + 1):
                    add_arrays(
                        writer, number, waveform, emulator.receiver(number, waveform).chain, scenario.record.signals
                    )

    def receive(self, step: Step, rows: Integers) -> tuple[Reception, Block]:
        """Receive some of a step's packets, all of one radar and waveform, on any thread."""
        emulator, packets = self._emulator, step.packets
        number, waveform, first = (int(packets[name][rows[0]]) for name in ("radar", "waveform", "chirp"))
        receiver, numbers = emulator.receiver(number, waveform), packets["number"][rows]
        made = [step.made.pop((number, packet), None) for packet in numbers.tolist()] if step.made else []
        if emulator.scenario.record.losses:
            got, losses = receiver.receive_with_losses(step.air, numbers, made)
        else:
            got, losses = receiver.receive(step.air, numbers, made=made), Losses({}, {}, {})
        signals, length = got.signals, receiver.radar.chirps_per_packet
        tables = {"detections": got.table()}
        if self._writer:
            tables |= {name: table for name in ("lost", "gained") if (table := getattr(losses, name))}
        for table in tables.values():
            table |= {"packet": rows[table["chirp"] // length], "chirp": first + table["chirp"]}
        ghosts = np.bincount(got.chirp[got.labels.kind == GHOST] // length, minlength=len(rows))
        verdicts = losses.packets | {"interfered": ghosts > 0, "clipped": signals.clipped.reshape(-1, length).sum(1)}
        chirps: Columns = {}
        if self._writer and number in emulator.recorded:
            chirps = {"chirp_start": receiver.frontend.starts(got.chirps), "clipped": signals.clipped}
            if "adc" in emulator.scenario.record.signals:
                chirps["adc"] = signals.adc
            if "spectrum" in emulator.scenario.record.signals:
                chirps["spectrum"] = receiver.detector.transform.to_dbm(signals.spectra)
        return got, Block(number, waveform, rows, verdicts, tables, chirps)

    def add_block(self, block: Block) -> None:
        """Record a block's signals, and hold its tables until the step closes."""
        with self._step():
            if self._writer and block.chirps:
                self._writer.append_chirps(block.radar, **block.chirps, waveform=block.waveform)
            self._blocks.append(block._replace(chirps={}))

    def close_step(self, step: Step) -> None:
        """Count and record the packets whose blocks have come: all of them, unless the run was interrupted."""
        with self._step():
            emulator, tally, cca = self._emulator, self._measures.tally, step.cca
            tables = {"schedule": step.schedule, "cca": cca}
            if emulator.model == "slots":
                tables["packets"] = step.packets | {"interfered": step.packets["slot_interfered"]}
            elif self._blocks:
                tables |= self._merge_blocks(step.packets)
            if packets := tables.get("packets"):
                lengths = emulator.packet_durations(packets)
                self._measures.add_packets(packets, lengths)
                self._slot_tally.add_packets(packets["start"], lengths, packets["slot_interfered"])
                self._counts["chirps"] += int(emulator.chirp_counts(packets)[tally.counts(packets["start"])].sum())
            everyone = emulator.scenario.record.results == "all"
            own = slice(None) if everyone else np.isin(cca["radar"], emulator.received)
            tally.add_assessments(cca["time"][own], cca["busy"][own])
            for name, columns in tables.items() if self._writer else ():
                self._write(name, columns)

    def finish(self) -> Summary:
        """The statistics, which also complete the recording."""
        slots, radars = self._slot_tally, self._measures.by_radar()
        rows = zip(*(column.tolist() for column in radars.values()), strict=True)
        counts: dict[str, Any] = {
            name: self._counts[name]
            for name in ("chirps", "ghosts", "echoes", "false_alarms", "other_echoes", "clipped_samples")
        }
        summary = Summary(
            **self._measures.figures() | counts,
            slot_throughput=slots.throughput if slots.packets else None,
            slot_interference_probability=slots.interference_probability,
            radars=len(self._emulator.received),
            model=self._emulator.model,
            by_radar=tuple({k: None if math.isnan(v) else v for k, v in zip(radars, row, strict=True)} for row in rows),
        )
        if self._writer:
            self._write("by_radar", radars)
            self._writer.finish(summary.figures())
        return summary

    def _step(self) -> contextlib.AbstractContextManager[None]:
        return self._writer.step() if self._writer else contextlib.nullcontext()

    def _write(self, name: str, columns: Columns) -> None:
        assert self._writer
        self._writer.append_table(name, {key: columns[key] for key in schema.TABLES[name] if key in columns})

    def _merge_blocks(self, scheduled: Columns) -> dict[str, Columns]:
        """The packets that have been received and their tables, in time order. Counts their detections."""
        blocks, self._blocks = self._blocks, []
        rows = np.concatenate([block.rows for block in blocks])
        packets = _joined([block.packets for block in blocks], np.argsort(rows))
        packets |= {name: column[np.sort(rows)] for name, column in scheduled.items()}
        counted = self._measures.tally.counts(scheduled["start"])
        self._counts["clipped_samples"] += int(packets["clipped"][counted[np.sort(rows)]].sum())
        tables = {"packets": packets}
        for name in dict.fromkeys(name for block in blocks for name in block.tables):
            parts = [block.tables[name] for block in blocks if name in block.tables]
            packet = np.concatenate([part["packet"] for part in parts])
            tables[name] = table = _joined(parts, np.argsort(packet, kind="stable") if self._writer else slice(None))
            table |= {key: scheduled[key][table["packet"]] for key in ("radar", "waveform")}
        kinds = tables["detections"]["kind"][counted[tables["detections"]["packet"]]]
        for name, kind in (("echoes", TARGET), ("ghosts", GHOST), ("false_alarms", NOISE)):
            self._counts[name] += int(np.count_nonzero(kinds == kind))
        self._counts["other_echoes"] += int(np.count_nonzero(kinds > NOISE))
        return tables


def _joined(parts: list[Columns], order: Integers | slice) -> Columns:
    return {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}


def add_arrays(writer: RecordingWriter, number: int, waveform: int, chain: Chain, signals: tuple[str, ...]) -> None:
    """Make room in a recording for the chirps of one waveform of a radar."""
    radar, transform = chain.radar, chain.detector.transform
    writer.add_radar(
        number,
        signals,
        waveform=waveform,
        rx=radar.rx_antennas,
        samples=radar.samples,
        is_complex=transform.is_complex,
        sample_times=sample_times(radar) if "adc" in signals else None,
        frequency=transform.frequency,
        range=transform.range,
    )
