import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

from tvflow import ConvergenceError, fem
from tvflow.fem import _linear
from tvflow.fem._assembly import Assembler
from tvflow.fem._integration import Integrator
from tvflow.verification._problems import SCHERK, scherk_surface


def noise(space, seed):
    return np.random.default_rng(seed).normal(size=len(space.nodes))


def flux_load(space, values, rho):
    """(F(∇_D u), ∇_D eᵢ), without the package's flux or kernels."""
    gradient = np.einsum("ck,ckd->cd", values[space.cell_nodes], space.basis_gradients)
    flux = gradient / np.sqrt(rho**2 + np.sum(gradient**2, axis=1, keepdims=True))
    local = np.einsum("c,cd,ckd->ck", space.mesh.areas, flux, space.basis_gradients)
    return np.bincount(space.cell_nodes.ravel(), local.ravel())


@pytest.mark.parametrize("rho", [10, 0.1, 1e-3])
def test_steps_of_any_length_solve_the_scheme(space, rho):
    g, lam, mass = noise(space, 1), 30, Assembler(space).mass
    problem = fem.Problem(initial=noise(space, 0), rho=rho, lam=lam, g=g, source=lambda x, y, t: 1 / (1 + t))
    states = list(fem.flow(problem, space, [1e-9, 1e-3, 2e-3, 5, np.inf], tol=1e-13))
    assert [state.time for state in states] == [0, 1e-9, 1e-3, 2e-3, 5, np.inf]
    for before, after in pairwise(states):
        u, dt = after.values, after.time - before.time
        residual = mass @ ((u - before.values) / dt + lam * (u - g) - 1 / (1 + after.time))
        residual += flux_load(space, u, rho)
        assert np.abs(residual).max() <= 1e-9 + 1e-13 / dt


@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_tol_limits_the_distance_to_the_solution(space, tol):
    problem = fem.Problem(initial=noise(space, 0), rho=0.01, lam=30, g=noise(space, 0))
    rough, exact = (fem.solve(problem, space, np.inf, tol=each).values for each in (tol, 1e-13))
    assert np.abs(rough - exact).max() <= 3 * tol * np.abs(problem.initial).max()


def test_without_data_the_mean_is_kept_and_the_energy_falls(space):
    states = list(
        fem.flow(fem.Problem(initial=noise(space, 0), rho=0.01), space, np.geomspace(1e-4, 1e3, 15))
    )
    means = [np.sum(Assembler(space).mass @ state.values) for state in states]
    np.testing.assert_allclose(means, means[0], atol=1e-9)
    assert np.all(np.diff([state.energy for state in states]) <= 1e-14)
    np.testing.assert_allclose(states[-1].values, means[0], atol=1e-9)


@pytest.mark.parametrize("form", ["number", "function"])
def test_energy_is_that_of_the_model(space, form):
    g = 1 if form == "number" else lambda x, y: 1
    start = next(fem.flow(fem.Problem(initial=4, rho=0.5, lam=2, g=g), space, 1))
    assert start.energy == pytest.approx(0.5 + 9)


def test_g_as_a_function_acts_as_a_source(space):
    def g(x, y):
        return np.exp(x - y * y)

    fidelity = fem.solve(fem.Problem(initial=0, lam=3, g=g), space, [0.1, 0.3])
    source = fem.solve(fem.Problem(initial=0, lam=3, source=lambda x, y, t: 3 * g(x, y)), space, [0.1, 0.3])
    np.testing.assert_allclose(fidelity.values, source.values, atol=1e-9)


def test_a_moving_dirichlet_boundary_carries_a_plane_exactly(space):
    def plane(x, y, t):
        return 2 * x - y + 3 * t

    problem = fem.Problem(
        initial=plane(*space.nodes.T, 0), rho=0.5, source=lambda x, y, t: 3, dirichlet=plane
    )
    for state in fem.flow(problem, space, [0, 0.1, 0.15, 2]):
        np.testing.assert_allclose(state.values, plane(*space.nodes.T, state.time), atol=1e-8)


def test_the_rest_of_the_boundary_stays_natural(space):
    problem = fem.Problem(
        initial=0,
        dirichlet=lambda x, y, t: x + 100 * x * (1 - x),
        dirichlet_where=lambda x, y: x * (1 - x) == 0,
    )
    np.testing.assert_allclose(fem.solve(problem, space, np.inf).values, space.nodes[:, 0], atol=1e-9)


def test_the_steady_state_tends_to_scherks_surface(element):
    def distance(level):
        space = element(fem.fvca5_mesh(level))
        return np.abs(fem.solve(SCHERK, space, np.inf).values - scherk_surface(*space.nodes.T)).max()

    assert math.log2(distance(3) / distance(4)) > 1.75


def test_the_first_step_to_scherks_surface_converges_where_undamped_newton_fails():
    space, dt = fem.crouzeix_raviart(fem.fvca5_mesh(5)), 1e-3
    start, step = fem.flow(SCHERK, space, dt)
    free = np.setdiff1d(np.arange(len(space.nodes)), space.boundary_nodes)
    mass, assembler = Assembler(space).mass, Assembler(space, free)

    def residual(u):
        return (mass @ (u - start.values) / dt + flux_load(space, u, 1))[free]

    assert np.abs(dt * residual(step.values)).max() < 1e-12
    assert step.newton_iterations <= 15

    undamped = start.values.copy()
    for _ in range(15):
        p = space.gradient(undamped)
        n = np.sqrt(1 + np.sum(p * p, axis=0))
        jacobian = assembler.matrix(1 / dt, np.eye(2)[..., None] / n - p * p[:, None] / n**3)
        undamped[free] -= spsolve(jacobian, residual(undamped))
    assert np.abs(undamped - step.values).max() > 1e-3


@pytest.mark.parametrize("lam", [0, 5])
@pytest.mark.parametrize("push", [0, 20], ids=["same source", "other source"])
def test_stability_estimate(space, lam, push):
    rho, times, g, mass = 0.2, [0.002, 0.01, 0.05, 0.3], noise(space, 2), Assembler(space).mass

    def source(x, y, t):
        return push * np.sin(7 * x + 3 * y + 10 * t)

    first = list(
        fem.flow(fem.Problem(initial=noise(space, 0), rho=rho, lam=lam, g=g, source=source), space, times)
    )
    second = list(fem.flow(fem.Problem(initial=noise(space, 1), rho=rho, lam=lam, g=g), space, times))
    integrator = Integrator(space)

    previous, time = first[0].values - second[0].values, 0
    dissipated, supplied = 0, previous @ mass @ previous
    for one, two in zip(first[1:], second[1:], strict=True):
        e, dt = one.values - two.values, one.time - time
        slope_1, slope_2, slope_e = (np.hypot(*space.gradient(v)) for v in (one.values, two.values, e))
        q = space.mesh.areas @ ((1 - slope_2 / np.hypot(rho, slope_2)) * slope_e**2 / np.hypot(rho, slope_1))
        dissipated += (e - previous) @ mass @ (e - previous) + 2 * dt * (lam * e @ mass @ e + q)
        supplied += 2 * dt * integrator.load(source(*integrator.points, one.time)) @ e
        assert e @ mass @ e + dissipated <= supplied
        if not push:
            assert (1 + lam * dt) ** 2 * (e @ mass @ e) <= previous @ mass @ previous + 1e-12
        previous, time = e, one.time


def test_stability_estimate_is_sharp_for_a_constant_difference(space):
    problems = [fem.Problem(initial=noise(space, 0) + shift, rho=0.2, lam=5) for shift in (1, 0)]
    one, two = (fem.solve(problem, space, [0.1, 0.4]).values for problem in problems)
    np.testing.assert_allclose(one - two, 1 / (1.5 * 2.5), atol=1e-8)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_units_do_not_matter(element, irregular_mesh, scale):
    def scaled(factor):
        space = element(fem.Mesh(factor * irregular_mesh.points, irregular_mesh.cells))
        problem = fem.Problem(initial=factor * noise(space, 0), rho=0.1)
        return fem.solve(problem, space, factor**2 * np.array([0.01, 0.02])).values / factor

    np.testing.assert_allclose(scaled(scale), scaled(1), atol=1e-8)


def test_one_factorisation_serves_many_steps(monkeypatch):
    factorise, calls = _linear.factorise, []
    monkeypatch.setattr(_linear, "factorise", lambda matrix: calls.append(1) or factorise(matrix))
    fem.solve(fem.Problem(initial=lambda x, y: x * y / 10), fem.p1(fem.fvca5_mesh(2)), np.linspace(0, 1, 51))
    assert len(calls) == 1


def test_zero_stays_zero(space):
    assert not fem.solve(fem.Problem(initial=0), space, [1, 2]).values.any()


def test_a_mesh_with_no_free_unknown(two_triangles_apart):
    problem = fem.Problem(initial=0, dirichlet=lambda x, y, t: x * t)
    np.testing.assert_array_equal(
        fem.solve(problem, fem.p1(two_triangles_apart), 2).values, [0, 2, 0, 10, 12, 10]
    )


def test_changing_a_state_does_not_change_the_flow(space):
    problem = fem.Problem(initial=noise(space, 0))
    states = fem.flow(problem, space, [0.01, 0.02])
    next(states).values[:] = 0
    next(states).values[:] = 0
    np.testing.assert_array_equal(next(states).values, fem.solve(problem, space, [0.01, 0.02]).values)


@pytest.mark.parametrize(
    ("problem", "options", "error", "message"),
    [
        ({"rho": 0}, {}, ValueError, "rho must be finite and above 0"),
        ({"lam": np.nan}, {}, ValueError, "lam must be finite"),
        ({"rho": "h"}, {}, TypeError, "rho must be a number"),
        ({"initial": np.nan}, {}, ValueError, "initial has values that are NaN"),
        ({"initial": [1, 2]}, {}, ValueError, "each of the 6 nodes"),
        ({"initial": 1j}, {}, TypeError, "real numbers"),
        ({"g": lambda x, y: np.inf}, {}, ValueError, "g has values that are NaN or infinite"),
        ({"source": lambda x, y, t: np.nan}, {}, ValueError, "source has values that are NaN"),
        ({"source": lambda x, y, t: x[:2]}, {}, ValueError, "one value for each"),
        ({"source": 1}, {}, TypeError, r"function of \(x, y, t\)"),
        ({"dirichlet": lambda x, y, t: np.nan}, {}, ValueError, "dirichlet has values that are NaN"),
        ({"dirichlet_where": lambda x, y: x < 1}, {}, ValueError, "needs dirichlet"),
        (
            {"dirichlet": lambda x, y, t: 0, "dirichlet_where": lambda x, y: x < 0},
            {},
            ValueError,
            "no boundary",
        ),
        ({}, {"times": np.inf}, ValueError, "steady state needs"),
        (
            {"dirichlet": lambda x, y, t: 0, "dirichlet_where": lambda x, y: x < 2},
            {"times": np.inf},
            ValueError,
            "each piece",
        ),
        *[
            ({"lam": 1}, {"times": times}, ValueError, "increasing")
            for times in ([], 0, -1, [2, 1], [1, 1], [1, np.nan], [np.inf, np.inf], [[1, 2]])
        ],
        ({}, {"tol": 0}, ValueError, "tol"),
        ({}, {"quadrature": "gauss"}, ValueError, "centroid"),
        ({"initial": lambda x, y: 1e200 * x}, {}, ConvergenceError, "scale the data"),
        ({"initial": lambda x, y: np.sin(x)}, {"tol": 1e-30}, ConvergenceError, "raise tol"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_bad_input_is_refused(two_triangles_apart, problem, options, error, message):
    with pytest.raises(error, match=message):
        fem.solve(
            fem.Problem(**{"initial": 0} | problem), fem.p1(two_triangles_apart), **{"times": 1} | options
        )


def test_a_mesh_in_place_of_a_discretisation_is_refused(irregular_mesh):
    with pytest.raises(TypeError, match=r"fem.p1\(mesh\)"):
        fem.solve(fem.Problem(initial=0), irregular_mesh, 1)
