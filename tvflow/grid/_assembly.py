"""The stencils that assemble an implicit step on pixels. A site stands for the cell that starts there."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from tvflow.grid._elements import Element, Node, stored_as, symmetric_pairs
from tvflow.scheme._flux import Matrix, dot, flux, next_dual, times
from tvflow.simd._kernel import Stencil
from tvflow.simd._lattice import Offset
from tvflow.simd._loop import Field

# Padding has no mass. This keeps its reciprocal finite, and the zero residual there cancels it.
TINY = 1e-30


@Stencil
def linearise(
    u: Field,
    direction: Field | None,
    duals: Field,
    target: Field,
    cells: Field,
    metric: Field | None,
    residual_weights: Field,
    residual: Field,
    matrix: Field,
    scaling: Field,
    length: Any,
    rho: Any,
    mu: Any,
    root_weights: Field | None = None,
    previous: Field | None = None,
    inertia: Any = 0.0,
    *,
    element: Element,
    keep_duals: bool,
) -> tuple[Any, Any]:
    """Move u by `length` · `direction`, and linearise Σ √(ρ² + ∇u·Q∇u) + μ/2 ‖u − target‖² there.

    With no direction, u stays and the duals start at zero. `residual` is minus the energy's gradient,
    and `scaling` the reciprocal of the matrix's diagonal. Returns the energy and the weighted square of
    the residual.

    With `root_weights` s the second term is μ/2 ‖s (u − target)‖² + `inertia`/2 ‖u − previous‖², and the
    square of the residual at each unknown is divided by μ s² + `inertia` as well.
    """
    old = _at_nodes(u, element)
    new = old
    if direction is not None:
        step = _at_nodes(direction, element)
        new = {node: old[node] + length * step[node] for node in old}
    misfit = _minus(new, target, element)
    inside = cells[0]

    ones = dict.fromkeys(element.nodes, 1.0)
    roots = ones if root_weights is None else _at_nodes(root_weights, element)
    energy, forces = _fidelity(misfit, mu, roots, element)
    if previous is not None:
        lag, drag = _fidelity(_minus(new, previous, element), inertia, ones, element)
        energy, forces = energy + lag, {node: forces[node] + drag[node] for node in forces}
    entries: dict[tuple[Node, Node], Any] = defaultdict(float)
    for number, simplex in enumerate(element.simplices):
        q = None if metric is None else symmetric_matrix(metric, element.ndim, simplex.metric)
        operator, basis = simplex.gradients.tolist(), simplex.gradients.T.tolist()
        gradient = times(operator, [new[node] for node in simplex.nodes])
        slots = range(number * element.ndim, (number + 1) * element.ndim)
        dual: Any = [0.0] * element.ndim
        if direction is not None:
            dual = [duals[slot] for slot in slots]
        if not keep_duals:
            before = times(operator, [old[node] for node in simplex.nodes])
            dual = next_dual(before, gradient, dual, rho, q)
        for slot, component in zip(slots, dual, strict=True):
            duals[slot] = component
        local = flux(gradient, dual, rho, q)
        energy += simplex.weight * local.density
        for a, slope_a in zip(simplex.nodes, basis, strict=True):
            forces[a] += simplex.weight * dot(slope_a, local.value)
            for b, slope_b in zip(simplex.nodes, basis, strict=True):
                if a <= b:
                    entries[a, b] += simplex.weight * dot(slope_a, times(local.tangent, slope_b))

    parts: dict[tuple[Node, Node], dict[Offset, Any]] = defaultdict(dict)
    for (a, b), entry in entries.items():
        coupling, site = stored_as(a, b)
        mass = element.mass[element.nodes.index(a), element.nodes.index(b)]
        parts[coupling][site] = inside * (entry + (mu * roots[a] * roots[b] + inertia) * float(mass))
    for index, coupling in enumerate(element.couplings):
        entry = matrix.assemble(index, parts[coupling])
        if index < element.components:
            scaling[index] = 1 / (entry + TINY)
    residuals = _assemble(residual, {node: -inside * force for node, force in forces.items()})
    if direction is not None:
        for component in range(element.components):
            u[component] = new[Node((0,) * element.ndim, component)]
    squares = (residual_weights[c] * r * r for c, r in enumerate(residuals))
    if root_weights is not None:
        squares = (
            square / (mu * root_weights[c] * root_weights[c] + inertia + TINY)
            for c, square in enumerate(squares)
        )
    return inside * energy, sum(squares)


def _minus(u: Mapping[Node, Any], target: Field, element: Element) -> dict[Node, Any]:
    return {node: u[node] - value for node, value in _at_nodes(target, element).items()}


def _fidelity(
    difference: Mapping[Node, Any], factor: Any, roots: Mapping[Node, Any], element: Element
) -> tuple[Any, dict[Node, Any]]:
    """factor/2 ‖roots · difference‖² on the cell, and its gradient."""
    misfit = [roots[node] * difference[node] for node in element.nodes]
    pull = [factor * entry for entry in times(element.mass.tolist(), misfit)]
    forces = {node: roots[node] * part for node, part in zip(element.nodes, pull, strict=True)}
    return 0.5 * dot(pull, misfit), forces


@Stencil
def lump(cells: Field, masses: Field, residual_weights: Field, *, element: Element) -> None:
    """The lumped masses, and weights with which a residual's square bounds its squared dual norm."""
    shares = zip(element.nodes, element.mass.sum(axis=0).tolist(), strict=True)
    for component, mass in enumerate(_assemble(masses, {node: cells[0] * share for node, share in shares})):
        residual_weights[component] = 1 / (element.least_mass * mass + TINY)


@Stencil
def interpolate(pixels: Field, u: Field, *, element: Element) -> None:
    """The unknowns of the function that is linear between the pixels."""
    for simplex in element.simplices:
        for node, shares in zip(simplex.nodes, np.linalg.inv(simplex.at_corners).tolist(), strict=True):
            if not any(node.offset):
                u[node.component] = dot(shares, [pixels[0, corner] for corner in simplex.corners])


@Stencil
def read_back(u: Field, cells: Field, counts: Field, pixels: Field, *, element: Element) -> None:
    """Each pixel as the mean of the values that the simplices around it take there."""
    values = _at_nodes(u, element)
    sums: dict[Offset, Any] = defaultdict(float)
    votes: dict[Offset, Any] = defaultdict(float)
    for simplex in element.simplices:
        at_corners = times(simplex.at_corners.tolist(), [values[node] for node in simplex.nodes])
        for corner, value in zip(simplex.corners, at_corners, strict=True):
            sums[corner] += cells[0] * value
            votes[corner] += cells[0]
    pixels[0] = pixels.assemble(0, sums) / np.maximum(counts.assemble(0, votes), 1.0)


def symmetric_matrix(field: Field, ndim: int, number: int) -> Matrix:
    """One of the matrices that the field holds, one after the other."""
    pairs = symmetric_pairs(ndim)
    entries = {pair: field[number * len(pairs) + entry] for entry, pair in enumerate(pairs)}
    return [[entries[min(i, j), max(i, j)] for j in range(ndim)] for i in range(ndim)]


def _at_nodes(field: Field, element: Element) -> dict[Node, Any]:
    return {node: field[node.component, node.offset] for node in element.nodes}


def _assemble(field: Field, parts: Mapping[Node, Any]) -> list[Any]:
    return [
        field.assemble(
            component, {node.offset: part for node, part in parts.items() if node.component == component}
        )
        for component in sorted({node.component for node in parts})
    ]
