"""Image denoising by the regularised total variation flow.

The public interface is the names below, and those of `tvflow.io`, `tvflow.fem` and `tvflow.verification`.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from tvflow._api import denoise, estimate_noise, flow, on_demand, solve
from tvflow._note import Note
from tvflow._version import __version__ as __version__
from tvflow.imaging._results import Result, Step
from tvflow.imaging._trace import Trace, trace
from tvflow.imaging.noise._noise import Noise
from tvflow.scheme._newton import ConvergenceError

__all__ = [
    "ConvergenceError",
    "Noise",
    "Note",
    "Result",
    "Step",
    "Trace",
    "denoise",
    "estimate_noise",
    "flow",
    "on_demand",
    "solve",
    "trace",
]

if TYPE_CHECKING:
    from tvflow import fem as fem
    from tvflow import io as io
    from tvflow import verification as verification
else:

    def __getattr__(name: str) -> ModuleType:
        if name in ("fem", "io", "verification"):
            return importlib.import_module(f"tvflow.{name}")
        raise AttributeError(f"module 'tvflow' has no attribute {name!r}")
