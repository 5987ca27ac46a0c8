"""Preconditioned conjugate gradients on a symmetric stencil matrix."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from tvflow.grid._elements import Element
from tvflow.grid._multigrid import Multigrid
from tvflow.grid._system import System, row_products
from tvflow.simd._kernel import Stencil, bind, specialise
from tvflow.simd._loop import Field

_MAX_ITERATIONS = 2000


class ConjugateGradients:
    """Solves `system` roughly, using up its residual. Jacobi's preconditioner serves if `levels` is 0."""

    def __init__(self, system: System, levels: int) -> None:
        self._system = system
        lattice, components = system.lattice, system.element.components
        self.solution = lattice.empty(components)
        self._search, self._image = lattice.empty(components), lattice.empty(components)
        self._multigrid = Multigrid(system, levels) if levels else None

    def solve(self, reduction: float) -> float:
        """Shrink the residual by the factor `reduction`, and return solution · right-hand side."""
        system = self._system
        if self._multigrid is None:
            iterate, z = _compiled_iteration(system.element, system.lattice.dtype), system.residual
        else:
            self._multigrid.coarsen()
            iterate, z = _multigrid_iteration(system, self._multigrid), self._multigrid.correction
        fields = (system.matrix, system.scaling, system.residual, z, self.solution, self._search, self._image)
        return float(iterate(system.lattice.geometry, *fields, reduction))


_begin: Any = None
_multiply: Any = None
_reduce: Any = None
_advance: Any = None


def _iterate(
    geometry: tuple[int, ...],
    matrix: np.ndarray,
    scaling: np.ndarray,
    r: np.ndarray,
    z: np.ndarray,
    x: np.ndarray,
    p: np.ndarray,
    image: np.ndarray,
    reduction: float,
) -> float:
    """The textbook iteration. Its four sweeps are bound for each preconditioner."""
    product = _begin(geometry, (x, p, z, scaling))[0]
    goal = reduction * reduction * product
    gain = 0.0
    count = 0
    while product > goal and count < _MAX_ITERATIONS:
        curvature = _multiply(geometry, (matrix, p, image))[0]
        if not curvature > 0:
            break
        alpha = product / curvature
        gain += alpha * product
        before, product = product, _reduce(geometry, (r, image, scaling, alpha))[0]
        _advance(geometry, (x, p, z, scaling, alpha, product / before))
        count += 1
    return gain


@functools.cache
def _compiled_iteration(element: Element, dtype: np.dtype) -> Callable[..., float]:
    """Jacobi's sweeps are short, so they are joined in one call that leaves the GIL to other tiles."""
    sweeps = {"_begin": _start, "_multiply": _product, "_reduce": _lower_residual, "_advance": _next_search}
    bindings = {name: stencil.inline(element=element) for name, stencil in sweeps.items()}
    return specialise(_iterate, (element, dtype), **bindings)


def _multigrid_iteration(system: System, multigrid: Multigrid) -> Callable[..., float]:
    def run(stencil: Stencil, *arguments: Any) -> Any:
        return stencil(system.lattice, *arguments, element=system.element)

    def begin(_: object, arguments: tuple[Any, ...]) -> tuple[float]:
        product = multigrid.cycle()
        run(_start, *arguments[:3], None)
        return (product,)

    def reduce(_: object, arguments: tuple[Any, ...]) -> tuple[float]:
        run(_lower_residual, *arguments[:2], None, arguments[3])
        return (multigrid.cycle(),)

    return bind(
        _iterate,
        _begin=begin,
        _multiply=lambda _, arguments: run(_product, *arguments),
        _reduce=reduce,
        _advance=lambda _, arguments: run(_next_search, *arguments[:3], None, *arguments[4:]),
    )


def _scaled(value: Any, scaling: Field | None, component: int) -> Any:
    return value if scaling is None else scaling[component] * value


@Stencil
def _start(x: Field, p: Field, z: Field, scaling: Field | None, *, element: Element) -> tuple[Any]:
    product: Any = 0.0
    for c in range(element.components):
        p[c] = search = _scaled(z[c], scaling, c)
        x[c] = 0.0
        product += search * z[c]
    return (product,)


@Stencil
def _product(matrix: Field, p: Field, image: Field, *, element: Element) -> tuple[Any]:
    curvature: Any = 0.0
    for c, row in enumerate(row_products(matrix, p.__getitem__, element)):
        curvature += row * p[c]
        image[c] = row
    return (curvature,)


@Stencil
def _lower_residual(
    r: Field, image: Field, scaling: Field | None, alpha: Any, *, element: Element
) -> tuple[Any]:
    product: Any = 0.0
    for c in range(element.components):
        r[c] = rest = r[c] - alpha * image[c]
        product += _scaled(rest, scaling, c) * rest
    return (product,)


@Stencil
def _next_search(
    x: Field, p: Field, z: Field, scaling: Field | None, alpha: Any, beta: Any, *, element: Element
) -> None:
    for c in range(element.components):
        x[c] += alpha * p[c]
        p[c] = _scaled(z[c], scaling, c) + beta * p[c]
