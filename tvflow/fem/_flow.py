"""Run a problem on a discretisation through the shared time loop."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tvflow.fem._assembly import Assembler
from tvflow.fem._discretisation import GradientDiscretisation, unknowns
from tvflow.fem._inputs import Floats, Indices, positive_number, sample
from tvflow.fem._integration import Integrator, Quadrature
from tvflow.fem._linear import project
from tvflow.fem._problem import Problem
from tvflow.fem._system import DEFAULT_TOL, MeshSystem
from tvflow.scheme._time import march


@dataclass(frozen=True, eq=False)
class State:
    """The discrete solution at one time.

    Attributes
    ----------
    time : float
    values : ndarray
        The unknowns, one for each of the discretisation's nodes.
    energy : float
        ∫ √(ρ² + |∇_D u|²) + λ/2 ‖Π_D u − g‖². With ρ = 1 and λ = 0 it is the area of the graph.
    newton_iterations : int
        Those of the step that ended here.
    """

    time: float
    values: Floats
    energy: float
    newton_iterations: int


def flow(
    problem: Problem,
    discretisation: GradientDiscretisation,
    times: ArrayLike,
    *,
    quadrature: Quadrature = "exact",
    tol: float = DEFAULT_TOL,
) -> Iterator[State]:
    """Take implicit steps from t = 0, and yield the initial state and the state after each.

    Parameters
    ----------
    problem : Problem
    discretisation : GradientDiscretisation
    times : array_like or float
        The times at which the steps end, increasing. A leading 0 is allowed. The last may be ``inf``, the
        steady state, if there is a Dirichlet boundary or λ > 0.
    quadrature : {"exact", "centroid"}
        How functions given as `source` and `g` are integrated: by the discretisation's own rule, or from
        their values at the centroids. The mass matrix is always exact.
    tol : float
        A step ends when the next Newton correction is estimated to be below `tol` times the largest
        value of the solution so far.

    Yields
    ------
    State

    Raises
    ------
    tvflow.ConvergenceError
        If a step does not reach `tol`.

    Examples
    --------
    >>> from tvflow import fem
    >>> space = fem.p1(fem.fvca5_mesh(2))
    >>> for state in fem.flow(fem.Problem(initial=lambda x, y: x), space, [0.01, 0.1, 10]):
    ...     print(state.time, f"{state.energy:.2f}")
    0.0 1.41
    0.01 1.31
    0.1 1.10
    10.0 1.00
    """
    ends, tol = _step_ends(times), positive_number("tol", tol)
    system = _system(problem, discretisation, Integrator(discretisation, quadrature), tol)
    if ends[-1] == math.inf and problem.lam == 0 and system.has_loose_piece:
        raise ValueError(
            "the steady state needs lam > 0, or a Dirichlet boundary on each piece of the mesh; "
            "give one, or end at a finite time"
        )

    # An inner generator, so that bad arguments are refused by the call and not by the first step.
    def states() -> Iterator[State]:
        yield State(0.0, system.values.copy(), system.energy, 0)
        for step in march(system, ends, lambda dt: tol):
            yield State(step.time, system.values.copy(), system.energy, step.iterations)

    return states()


def solve(
    problem: Problem,
    discretisation: GradientDiscretisation,
    times: ArrayLike,
    *,
    quadrature: Quadrature = "exact",
    tol: float = DEFAULT_TOL,
) -> State:
    """Return the last state of `flow`, which describes the parameters.

    Examples
    --------
    The minimal surface through the boundary of a plane is that plane:

    >>> import numpy as np
    >>> from tvflow import fem
    >>> space = fem.crouzeix_raviart(fem.fvca5_mesh(2))
    >>> steady = fem.solve(fem.Problem(initial=0, dirichlet=lambda x, y, t: x + y), space, np.inf)
    >>> np.allclose(steady.values, space.nodes.sum(axis=1))
    True
    """
    return deque(flow(problem, discretisation, times, quadrature=quadrature, tol=tol), maxlen=1).pop()


def _step_ends(times: ArrayLike) -> list[float]:
    ends = np.atleast_1d(np.asarray(times, dtype=float))
    if ends.ndim == 1 and ends.size and ends[0] == 0:
        ends = ends[1:]
    if ends.ndim != 1 or ends.size == 0 or not (ends[0] > 0 and np.all(ends[1:] > ends[:-1])):
        raise ValueError(
            "times must be one or more positive, increasing times, such as np.linspace(0, 1, 11)"
        )
    return ends.tolist()


def _system(
    problem: Problem, space: GradientDiscretisation, integrator: Integrator, tol: float
) -> MeshSystem:
    initial, g = problem.initial, problem.g
    if callable(initial):
        initial = sample("initial", initial, space.nodes.T)
    if callable(g):
        g = project(Assembler(space).mass, integrator.load(sample("g", g, integrator.points)))
    fixed = _dirichlet_nodes(problem, space)

    def load(time: float) -> Floats:
        if problem.source is None:
            return np.zeros(len(space.nodes))
        return integrator.load(sample("source", problem.source, integrator.points, time))

    def fixed_values(time: float) -> Floats:
        if problem.dirichlet is None:
            return np.empty(0)
        return sample("dirichlet", problem.dirichlet, space.nodes[fixed].T, time)

    return MeshSystem(
        space,
        unknowns(space, "initial", initial),
        rho=float(problem.rho),
        lam=float(problem.lam),
        g=unknowns(space, "g", g),
        load=load,
        fixed=fixed,
        fixed_values=fixed_values,
        tol=tol,
    )


def _dirichlet_nodes(problem: Problem, space: GradientDiscretisation) -> Indices:
    if problem.dirichlet is None:
        return np.empty(0, dtype=np.intp)
    nodes = space.boundary_nodes
    if problem.dirichlet_where is not None:
        nodes = nodes[sample("dirichlet_where", problem.dirichlet_where, space.nodes[nodes].T) != 0]
    if not nodes.size:
        raise ValueError("dirichlet holds at no boundary node; in dirichlet_where, compare with np.isclose")
    return nodes
