"""A signal-level emulator of FMCW radar networks.

The names here are the public interface. Submodules are not, and may change. Each name is imported on first
use, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fmcw.errors import InputError as InputError
from fmcw.errors import InputWarning as InputWarning
from fmcw.version import VERSION

__version__ = VERSION

if TYPE_CHECKING:
    from fmcw.datasets.generate import make_dataset as make_dataset
    from fmcw.datasets.reader import Dataset as Dataset
    from fmcw.datasets.reader import open_dataset as open_dataset
    from fmcw.datasets.scoring import score as score
    from fmcw.emulation.process import Processed as Processed
    from fmcw.emulation.process import process as process
    from fmcw.emulation.replay import ChirpSignals as ChirpSignals
    from fmcw.emulation.replay import replay_chirp as replay_chirp
    from fmcw.emulation.run import emulate as emulate
    from fmcw.emulation.run import run as run
    from fmcw.emulation.summary import Summary as Summary
    from fmcw.exchange.capture import import_capture as import_capture
    from fmcw.exchange.export import export_recording as export_recording
    from fmcw.page.write import write_page as write_page
    from fmcw.processing.interference import flag_interference as flag_interference
    from fmcw.scenario import Filter as Filter
    from fmcw.scenario import MacSettings as MacSettings
    from fmcw.scenario import Network as Network
    from fmcw.scenario import Paths as Paths
    from fmcw.scenario import Propagation as Propagation
    from fmcw.scenario import Radar as Radar
    from fmcw.scenario import RadarKind as RadarKind
    from fmcw.scenario import RadarSettings as RadarSettings
    from fmcw.scenario import Record as Record
    from fmcw.scenario import Scenario as Scenario
    from fmcw.scenario import Target as Target
    from fmcw.scenario import VehicleType as VehicleType
    from fmcw.scenario import describe as describe
    from fmcw.scenario import load_scenario as load_scenario
    from fmcw.storage.recording import Recording as Recording
    from fmcw.storage.recording import open_recording as open_recording
    from fmcw.studies.compare import compare as compare
    from fmcw.studies.comparison import Comparison as Comparison
    from fmcw.studies.diagnosis.result import Diagnosis as Diagnosis
    from fmcw.studies.diagnosis.result import Interferer as Interferer
    from fmcw.studies.diagnosis.study import diagnose as diagnose
    from fmcw.studies.sweep import sweep as sweep
    from fmcw.studies.sweep_result import SweepResult as SweepResult
    from fmcw.studies.validation.report import Validation as Validation
    from fmcw.studies.validation.study import validate as validate

_MODULES = {
    "fmcw.datasets.generate": "make_dataset",
    "fmcw.datasets.reader": "Dataset open_dataset",
    "fmcw.datasets.scoring": "score",
    "fmcw.emulation.process": "Processed process",
    "fmcw.emulation.replay": "ChirpSignals replay_chirp",
    "fmcw.emulation.run": "emulate run",
    "fmcw.emulation.summary": "Summary",
    "fmcw.exchange.capture": "import_capture",
    "fmcw.exchange.export": "export_recording",
    "fmcw.page.write": "write_page",
    "fmcw.processing.interference": "flag_interference",
    "fmcw.scenario": "Filter MacSettings Network Paths Propagation Radar RadarKind RadarSettings Record Scenario "
    "Target VehicleType describe load_scenario",
    "fmcw.storage.recording": "Recording open_recording",
    "fmcw.studies.compare": "compare",
    "fmcw.studies.comparison": "Comparison",
    "fmcw.studies.diagnosis.result": "Diagnosis Interferer",
    "fmcw.studies.diagnosis.study": "diagnose",
    "fmcw.studies.sweep": "sweep",
    "fmcw.studies.sweep_result": "SweepResult",
    "fmcw.studies.validation.report": "Validation",
    "fmcw.studies.validation.study": "validate",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

if not TYPE_CHECKING:  # a type checker reads the imports above, and cannot evaluate this
    __all__ = sorted(["InputError", "InputWarning", "__version__", *_HOMES])

    def __getattr__(name: str) -> Any:
        if name == "plots":
            return importlib.import_module("fmcw.plots")
        if name not in _HOMES:
            raise AttributeError(f"module 'fmcw' has no attribute {name!r}")
        return getattr(importlib.import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return __all__
