"""The one way that tvflow compiles a function."""

from collections.abc import Callable
from typing import Any

import numba

# Full fastmath would let the compiler assume that no value is NaN.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}


def jit(function: Callable[..., Any]) -> Any:
    """Compile to serial code that releases the GIL, which is safe under threads and under fork."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the package nor the user's cache folder can be written.
        return numba.njit(**_OPTIONS)(function)
