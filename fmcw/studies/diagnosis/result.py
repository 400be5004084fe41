"""What a diagnosis found, as data and in words."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from fmcw.inspection.hits import hit_sentence


@dataclass(frozen=True)
class Interferer:
    """Another radar, as far as the samples tell. What they do not tell is None, and `notes` says why.

    Attributes:
        kind: "crossing" if its chirps sweep through the passband, and "parallel" if they stay in it as a ghost.
        slope: in Hz/s, negative for a down-chirp.
        period: from one of its chirps to the next, in seconds.
        inr_db: its power while it is in the passband, over the noise in a sample. None if that is 0.
        chirps: how many of our chirps it hit, of those that were measured.
        drift: of a steady ghost's beat from chirp to chirp, in Hz/s; else None.
        notes: sentences.
    """

    kind: Literal["crossing", "parallel"]
    slope: float | None
    period: float | None
    inr_db: float | None
    chirps: int
    drift: float | None
    notes: tuple[str, ...]

    def __str__(self) -> str:
        facts = [
            "slope " + ("unknown" if self.slope is None else megahertz_per_microsecond(self.slope)),
            "period " + ("unknown" if self.period is None else microseconds(self.period)),
            *([] if self.inr_db is None else [f"{self.inr_db:.0f} dB over the noise"]),
            f"in {self.chirps:,} chirp{'s' * (self.chirps > 1)}",
        ]
        return "\n  ".join([f"A {self.kind} radar: {', '.join(facts)}.", *self.notes])


@dataclass(frozen=True)
class Diagnosis:
    """What `diagnose` found. `print` gives it in words, and `figures()` as plain data.

    Attributes:
        radar, waveform: whose samples were read.
        chirps: how many were read.
        hit_chirps: the rows of those that another radar hit.
        interferers: from the one that hit most chirps.
        noise_rise_db: the detector's median cell over what it would be with no interference, as a mean over the
            packets. None if too few chirps are clean enough to tell.
        notes: sentences on what else cannot be told.
        twin, figure: the files that were written, or None.
    """

    radar: int
    waveform: int
    chirps: int
    hit_chirps: list[int]
    interferers: list[Interferer]
    noise_rise_db: float | None
    notes: list[str]
    twin: Path | None = None
    figure: Path | None = None

    def figures(self) -> dict[str, Any]:
        """The attributes, as `fmcw diagnose --json` prints them."""
        return asdict(self)

    def __str__(self) -> str:
        lines = [hit_sentence(self.hit_chirps, self.chirps), *map(str, self.interferers)]
        if self.hit_chirps and self.noise_rise_db is not None:
            lines.append(f"The noise floor rises by {self.noise_rise_db:.1f} dB.")
        return "\n".join(lines + self.notes)


def megahertz_per_microsecond(slope: float, digits: int = 4) -> str:
    return f"{slope / 1e12:.{digits}g} MHz/µs"


def microseconds(time: float) -> str:
    return f"{time * 1e6:.5g} µs"
