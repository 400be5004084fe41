"""Medium access for FMCW radar networks, in time only: protocols, a scheduler, the slot rule, theory."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mac import theory
    from mac.backoff import Backoff, Geometric, Table, Uniform
    from mac.hopping import Hopping
    from mac.listen_and_hold import ListenAndHold
    from mac.observation import Observation
    from mac.protocols import Aloha, Csma, Periodic, Scripted, Tdma
    from mac.slot_model import simulate
    from mac.station import Attempt, Protocol, Station, Waveform
    from mac.statistics import Tally

__all__ = [
    "Aloha",
    "Attempt",
    "Backoff",
    "Csma",
    "Geometric",
    "Hopping",
    "ListenAndHold",
    "Observation",
    "Periodic",
    "Protocol",
    "Scripted",
    "Station",
    "Table",
    "Tally",
    "Tdma",
    "Uniform",
    "Waveform",
    "simulate",
    "theory",
]

# Loaded on first use, so that protocols and theory do not wait for Numba.
_MODULES = {
    "backoff": ("Backoff", "Geometric", "Table", "Uniform"),
    "hopping": ("Hopping",),
    "listen_and_hold": ("ListenAndHold",),
    "observation": ("Observation",),
    "protocols": ("Aloha", "Csma", "Periodic", "Scripted", "Tdma"),
    "slot_model": ("simulate",),
    "station": ("Attempt", "Protocol", "Station", "Waveform"),
    "statistics": ("Tally",),
}


def __getattr__(name: str) -> Any:
    if name == "theory":
        return importlib.import_module("mac.theory")
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"mac.{module}"), name)
    raise AttributeError(f"module 'mac' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
