"""Every protocol on the same worlds: on the paper's line, collocated, and on a crowded road.

Run `python -m experiments.protocols`. It takes over an hour of one core, and resumes if it is stopped.
docs/protocol-results.md has the method and the results.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import fmcw
import mac
from experiments.manual import Row, Study, read_rows, write_rows
from experiments.protocols_page import HOLD, MEASURES, draw_figures, table
from fmcw.scenario import place
from fmcw.studies.intervals import repeat_seed

MANY, FEW = 8, 3  # worlds: for the figures that are quoted, and for the other points of a curve
PILOT_SEED = 1000  # of the worlds on which CSMA's p is chosen
PILOT_P = (0.003, 0.01, 0.03, 0.1, 0.3, 0.9)
TARGETS = [{"position": (40 + 180 * n, 20 * (-1) ** n), "rcs_dbsm": 20} for n in range(5)]
PAPER = {"duration": 90e-3, "targets": TARGETS}
BRIEF = PAPER | {"duration": 30e-3, "warmup": 10e-3}
ROAD = {"duration": 0.44}  # one period is judged
LENGTH = 600  # metres: about that of the road for 120 radars
HOPPING = {rule: f"periodic+{rule}" for rule in ("frame", "chirp", "compass", "reactive")}
ON_ROADS = {"periodic": "periodic", **HOPPING, HOLD: HOLD}
OWN_PERIODS = {"mac.period": 25e-3} | {f"network.mix.{n}.mac.period": ms / 1e3 for n, ms in enumerate((25, 50, 40, 33))}


class Case(NamedTuple):
    """Some protocols at one point of a study. With none listed, they are those of the paper and listen-and-hold."""

    study: str
    x: float
    scenario: str
    changes: dict[str, Any]
    worlds: int
    protocols: dict[str, Any] | None = None


def cases() -> Iterator[Case]:
    for layout, worlds, lengths in (("line", MANY, (4, 16, 64)), ("collocated", FEW, (4, 64))):
        place = {"network.layout": layout}
        yield Case(layout, 1, "paper", PAPER | place, MANY)
        for length in lengths:
            yield Case(layout, length, "paper", PAPER | place | {"radar.chirps_per_packet": length}, worlds)
        for radars in (10, 25):
            yield Case(f"{layout} by M", radars, "paper", BRIEF | place | {"network.radars": radars}, FEW)
    yield Case("lease", 0, "paper", PAPER, FEW, {str(lease): f"{HOLD}+lease={lease}" for lease in (100, 2400)})
    strong = {"radar.chirps_per_packet": 64, "targets": [target | {"rcs_dbsm": 45} for target in TARGETS]}
    yield Case("strong", 64, "paper", PAPER | strong, MANY, {"aloha": "aloha+p=1", HOLD: HOLD})
    drift = {"network.clock_spread_ppm": 20}
    yield Case("drift", 1, "paper", BRIEF | drift, FEW)
    mix = [{"mac": {"protocol": "aloha", "attempt_probability": 0.016}}, {"mac": {"protocol": HOLD}}]
    yield Case("mixed", 1, "paper", BRIEF, FEW, {"aloha": "aloha+p=0.016", HOLD: {"network.mix": mix}})

    yield Case("road", 120, "crowded", ROAD, MANY, ON_ROADS)
    for radars in (30, 60):
        yield Case(
            "road", radars, "crowded", ROAD | {"network.radars": radars, "network.length": LENGTH}, FEW, ON_ROADS
        )
    yield Case("band", 5, "crowded", ROAD | {"mac.band": (76e9, 81e9)}, FEW, HOPPING | {HOLD: HOLD})
    changes = OWN_PERIODS | {"network.radars": 60, "network.length": LENGTH, "duration": 0.5}
    yield Case("periods", 60, "crowded", changes, FEW, {name: ON_ROADS[name] for name in ("frame", "compass", HOLD)})


def shortened(case: Case) -> Case:
    """The same case in a moment."""
    small = {"duration": 4e-3, "warmup": 0, "network.radars": 6} if case.scenario == "paper" else {"network.radars": 3}
    return case._replace(
        changes=case.changes | small | ({} if case.scenario == "paper" else {"duration": 0.08, "warmup": 0.04}),
        worlds=2,
    )


def contenders(case: Case, folder: Path, workers: int | None) -> dict[str, Any]:
    """ALOHA at the best p of its theory, and CSMA at the best of a pilot in physics, on other worlds."""
    scenario = fmcw.load_scenario(case.scenario, case.changes)
    radars, length = scenario.network.radars, scenario.radar.chirps_per_packet
    aloha = mac.theory.optimal_attempt_probability(radars=radars, chirp_slots=40, chirps_per_packet=length)
    short = {"seed": PILOT_SEED, "warmup": 0, "duration": min(5e-3 * length**0.5, scenario.duration), "targets": []}
    tried = sorted({*PILOT_P, *(float(f"{p / length:.1g}") for p in PILOT_P[:3])})
    vary = {"mac.attempt_probability": tried}
    pilot = fmcw.sweep(scenario.replace(short | {"record.losses": False}), vary, folder, repeats=2, workers=workers)
    csma = tried[int(np.nanargmax(pilot.points["throughput"]))]
    central = {"tdma": "tdma"} if radars < 40 or (case.study, length) == ("line", 1) else {}
    return {"aloha": f"aloha+p={aloha:.3g}", "csma": f"csma+p={csma}", **central, HOLD: HOLD}


def compare(case: Case, folder: Path, workers: int | None) -> Iterator[Row]:
    """One row for each protocol and world."""
    name = f"{case.study} {case.x:g}".replace(" ", "-")
    protocols = case.protocols or contenders(case, folder / f"{name}-pilot", workers)
    found = fmcw.compare(
        case.scenario, protocols, folder / name, overrides=case.changes, repeats=case.worlds, workers=workers
    )
    for number, (label, choice) in enumerate(protocols.items()):
        for world in range(case.worlds):
            where = {"study": case.study, "x": case.x, "protocol": label, "world": world}
            measures = {name: float(f"{found.by_world(name)[0, number, world]:.5g}") for name in MEASURES}
            yield where | measures | {"choice": choice if isinstance(choice, str) else ""}


def settling(case: Case, world: int, bins: int, workers: int | None) -> Iterator[Row]:
    """Listen-and-hold from a cold start, in equal stretches of time."""
    changes = case.changes | {"warmup": 0, "record.signals": [], "seed": repeat_seed(1, world)}
    scenario = fmcw.load_scenario(case.scenario, changes)
    recording = fmcw.emulate(scenario, protocol=HOLD, workers=workers)
    packets, schedule = recording.packets.read(), recording.schedule.where(transmitted=False)
    edges = np.linspace(0, scenario.duration, bins + 1)
    radars = place(scenario).radars
    chirps = np.array([radar.chirps_per_packet for radar in radars])[packets["radar"]]
    lengths = np.array([radar.packet_duration for radar in radars])[packets["radar"]]
    failed = packets["interfered"] | (packets["lost"] > 0)
    sent, fails, good, chirps = (
        np.histogram(packets["start"], edges, weights=w)[0] for w in (None, 1 * failed, lengths * ~failed, chirps)
    )
    silent = np.histogram(schedule["start"], edges, weights=schedule["chirps"])[0]
    for row in zip(
        edges[1:], good / edges[1], fails / np.maximum(sent, 1), silent / np.maximum(chirps, 1), strict=True
    ):
        names = ("time", "detection_throughput", "failure_probability", "silent_chirps_per_chirp")
        yield {"study": case.study, "world": world} | {n: float(f"{v:.5g}") for n, v in zip(names, row, strict=True)}


def measure(folder: Path, quick: bool, workers: int | None) -> None:
    """Write runs.csv and settling.csv."""
    warnings.simplefilter("ignore", fmcw.InputWarning)
    runs: list[Row] = []
    for case in cases():
        if not quick or (case.study, case.x) in (("line", 1), ("road", 120), ("lease", 0)):
            print(f"{case.study}, {case.x:g}", flush=True)
            runs += compare(shortened(case) if quick else case, folder / "runs", workers)
            write_rows(folder / "runs.csv", runs)
    rows: list[Row] = []
    for case, bins in (
        (Case("line", 1, "paper", PAPER | {"duration": 24e-3}, FEW), 24),
        (Case("road", 60, "crowded", {"network.radars": 60, "network.length": LENGTH}, 2), 12),
    ):
        for world in range(1 if quick else case.worlds):
            if not (part := folder / "runs" / f"settling-{case.study}-{world}.csv").exists():
                write_rows(
                    part, list(settling(shortened(case) if quick else case, world, 2 if quick else bins, workers))
                )
            rows += read_rows(part)
    write_rows(folder / "settling.csv", rows)


STUDY = Study("protocols", __doc__, "protocol-results.md", measure, draw_figures, table)

if __name__ == "__main__":
    STUDY.main()
