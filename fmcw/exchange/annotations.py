"""SigMF annotations from simulation truth: where other radars' signals are, and which detections are false targets."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from fmcw.errors import InputWarning
from fmcw.exchange.chirps import Block, ChirpStream
from fmcw.physics.channel import GHOST, MULTIPATH, OTHER_RADARS

Annotation = dict[str, Any]

_SHORTEST_GAP = 32  # samples. A real signal passes through zero, which does not end a burst.
_BATCH_BYTES = 1 << 22


class Annotator:
    """Annotates a stream's blocks, which must come in order and with their air."""

    def __init__(self, stream: ChirpStream) -> None:
        self._stream = stream
        if not stream.inspector.was_received(stream.number):
            message = f"{stream.recording.path} has no detections of radar {stream.number}, so no ghost is annotated"
            warnings.warn(message, InputWarning, stacklevel=5)
        self._ghosts = self._all_ghosts()
        self._next_ghost = next(self._ghosts, None)

    def __call__(self, block: Block) -> list[Annotation]:
        """In order of their first sample."""
        found = list(self._bursts(block))
        end = (block.first + len(block.adc)) * self._stream.radar.samples
        while self._next_ghost and self._next_ghost["core:sample_start"] < end:
            found.append(self._next_ghost)
            self._next_ghost = next(self._ghosts, None)
        return sorted(found, key=lambda annotation: annotation["core:sample_start"])

    def _bursts(self, block: Block) -> Iterator[Annotation]:
        """The stretches of a chirp in which one other radar's signal is stronger than the thermal noise."""
        stream, chain = self._stream, self._stream.inspector.chain(self._stream.number)
        assert block.on_air is not None
        own, envelopes = chain.frontend.scene.channel.own_sources, chain.frontend.envelopes(block.on_air)
        chain.share(block.on_air, OTHER_RADARS, envelopes)
        chirps, radars = np.nonzero(chain.frontend.strengths(envelopes)[:, own:])
        batch, noise = max(1, _BATCH_BYTES // block.adc[0].nbytes), chain.noise_power
        for begin in range(0, len(chirps), batch):
            rows, sources = chirps[begin : begin + batch], radars[begin : begin + batch]
            alone = chain.share(block.on_air.take(rows), sources + own)
            for row, source, power in zip(rows, sources, np.mean(np.abs(alone) ** 2, axis=1), strict=True):
                loud = np.flatnonzero(power > noise)
                for burst in np.split(loud, np.flatnonzero(np.diff(loud) > _SHORTEST_GAP) + 1) if len(loud) else ():
                    first, stop = int(burst[0]), int(burst[-1]) + 1
                    yield {
                        "core:sample_start": int(block.first + row) * stream.radar.samples + first,
                        "core:sample_count": stop - first,
                        "core:label": "interference",
                        "core:comment": f"Signal of {self._name(source)}",
                        "fmcw:source": int(source),
                        "fmcw:power_dbm": round(10 * float(np.log10(power[first:stop].mean())) + 30, 2),
                    }

    def _all_ghosts(self) -> Iterator[Annotation]:
        stream, radar = self._stream, self._stream.radar
        chirps = radar.chirps_per_packet if radar.detection == "range-doppler" else 1
        rate = radar.sample_rate
        for rows in stream.recording.detections.blocks():
            own = (rows["radar"] == stream.number) & (rows["waveform"] == stream.inspector.waveform)
            for row in np.flatnonzero(own & np.isin(rows["kind"], (GHOST, MULTIPATH))):
                label, source = "ghost" if rows["kind"][row] == GHOST else "multipath", int(rows["source"][row])
                who = stream.inspector.name("radar" if label == "ghost" else "target", source)
                # A viewer shows ±rate/2, and TI's complex 1x has beats beyond that.
                shown = (float(rows["frequency"][row]) + rate / 2) % rate - rate / 2
                yield {
                    "core:sample_start": int(rows["chirp"][row]) * radar.samples,
                    "core:sample_count": chirps * radar.samples,
                    "core:freq_lower_edge": max(shown - rate / radar.samples, -rate / 2),
                    "core:freq_upper_edge": min(shown + rate / radar.samples, rate / 2),
                    "core:label": label,
                    "core:comment": f"{label.capitalize()} at {rows['range'][row]:.2f} m, from {who}",
                    "fmcw:source": source,
                    "fmcw:power_dbm": round(float(rows["power_dbm"][row]), 2),
                    "fmcw:range": float(rows["range"][row]),
                }

    def _name(self, number: int) -> str:
        return self._stream.inspector.name("radar", int(number))
