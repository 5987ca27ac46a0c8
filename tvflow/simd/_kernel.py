"""Compiling and caching the variants of a stencil."""

import functools
import hashlib
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from tvflow._jit import jit
from tvflow.simd._lattice import Lattice
from tvflow.simd._loop import vector_loop
from tvflow.simd._sources import sources_digest


def bind(template: Callable[..., Any], **bindings: Any) -> types.FunctionType:
    """A copy of `template` in which the given global names have these values."""
    return types.FunctionType(template.__code__, template.__globals__ | bindings)


def specialise(template: Callable[..., Any], variant: object, module: str = "", **bindings: Any) -> Any:
    """Compile a bound copy of `template`. A closure would do, but numba could not cache it.

    Each variant gets a cache file of its own, since processes that add to one file at once can mix up its
    entries. numba looks only at the template's own file for changes, so the name covers the other sources
    too: those of the grid, and those of the `module` that the bindings come from.
    """
    copy = bind(template, **bindings)
    digest = hashlib.sha256(
        sources_digest(module or template.__module__) + repr(variant).encode()
    ).hexdigest()[:16]
    copy.__qualname__ = f"{template.__name__}_{digest}"
    return jit(copy)


_sweep: Any = None


def _kernel(geometry: tuple[int, ...], *arguments: Any) -> Any:
    return _sweep(geometry, arguments)


class Stencil:
    """Decorates a function of fields and numbers, to be run at every site: `stencil(lattice, *arguments)`.

    An argument is a field, a float or None. Keyword arguments are constants, compiled into the loop.
    The call returns the sums over the sites of the terms that the function returns.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self.kernels: dict[object, Any] = {}

    def __call__(self, lattice: Lattice, *arguments: np.ndarray | float | None, **constants: Any) -> Any:
        absent = [index for index, argument in enumerate(arguments) if argument is None]
        variant = (lattice.dtype.char, len(lattice.shape), len(arguments), *absent, *constants.items())
        kernel = self.kernels.get(variant)
        if kernel is None:
            module = self._function.__module__
            named = (module, self._function.__name__, variant)
            kernel = self.kernels.setdefault(
                variant, specialise(_kernel, named, module, _sweep=self.inline(**constants))
            )
        return kernel(lattice.geometry, *arguments)

    def inline(self, **constants: Any) -> Any:
        """The loop as `sweep(geometry, arguments)`, for use inside a compiled function."""
        return vector_loop(functools.partial(self._function, **constants))
