"""From a dataset's example to a figure's file, as `fmcw plot` makes it."""

from pathlib import Path
from typing import Any

import numpy as np

from fmcw.datasets.figure import checked_chirp
from fmcw.datasets.reader import open_dataset
from fmcw.datasets.schema import SPLITS
from fmcw.emulation.run import emulate
from fmcw.errors import InputError
from fmcw.physics.channel import GHOST
from fmcw.plots.kinds import save_plot
from fmcw.plots.style import check_figure_path, save_figure
from fmcw.scenario import Scenario


def save_example_plot(
    folder: Path, index: int | None, output: Path | None, kind: str, chirp: int | None, force: bool, **options: Any
) -> dict[str, Any]:
    """The kind "example" shows what is stored. For any other, the example's scenario is run again.

    `chirp` counts within the example. The result has the keys of `save_plot`'s, and `example`.
    """
    dataset, reason = open_dataset(folder, pad=False), "it was asked for"
    if index is None:
        hit = np.flatnonzero(dataset.column("masked") > 0)
        index, reason = (int(hit[0]), "it is the first that is interfered") if len(hit) else (0, "none is interfered")
    if not 0 <= index < len(dataset):
        raise InputError(f"there is no example {index}: {folder} has {len(dataset):,}, numbered from 0")
    example, kind = dataset[index], kind.strip().lower().replace("_", "-")
    output = output or Path(f"{dataset.path.name}-{index}{f'-{kind}' * (kind != 'example')}.png")
    check_figure_path(output, force)
    if kind != "example":
        if example["background"] >= 0 or dataset.manifest["protocol"]:
            lacking = "its captured background" if example["background"] >= 0 else "the protocol's code"
            raise InputError(f"--kind {kind} runs the example's scenario again, and that lacks {lacking}")
        shown = _plot_again(dataset.scenario(index), example, output, kind, chirp, force, options)
        return shown | {"example": index, "subject": f"Example {index}. {shown['subject']}"}
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(f"--{given[0]} does not apply to the figure of an example; give another --kind")
    chirp = checked_chirp(example, chirp)
    save_figure(dataset.plot(index, chirp), output, force=force)
    targets = example["targets"]
    counts = {
        "interferers": len(example["interferers"]["radar"]),
        "targets": len(targets["target"]),
        "hidden": int(targets["hidden"].sum()),
        "ghosts": int(np.sum(example["detections"]["kind"] == GHOST)),
    }
    note = ", ".join(f"{name}: {count}" for name, count in counts.items()).capitalize()
    where = {"example": index, "radar": example["victim"], "waveform": example["waveform"], "chirp": chirp}
    return (
        where
        | counts
        | {
            "output": output,
            "kind": kind,
            "power_unit": "dBm",
            "subject": f"Example {index} ({SPLITS[example['split']]})",
            "reason": reason,
            "notes": [f"{note}. The mask has {example['masked']:.1%} of its samples."],
            "peaks": [],
        }
    )


def _plot_again(
    scenario: Scenario, example: dict[str, Any], output: Path, kind: str, chirp: int | None, force: bool, options: Any
) -> dict[str, Any]:
    victim, waveform = int(example["victim"]), int(example["waveform"])
    for name, own in (("radar", victim), ("waveform", waveform)):
        if options.pop(name) not in (None, own):
            raise InputError(f"the example is a packet of {name} {own}, so leave out --{name}")
    with emulate(scenario, workers=1) as recording:
        (first,) = recording.packets.where(radar=victim, number=example["packet"])["chirp"]
        needs_chirp = chirp is not None or (kind != "detection" and options["time"] is None)
        row = int(first) + checked_chirp(example, chirp) if needs_chirp else None
        return save_plot(
            recording, output, kind=kind, radar=victim, chirp=row, force=force, waveform=waveform, **options
        )
