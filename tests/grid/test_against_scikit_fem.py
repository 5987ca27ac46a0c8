"""The pixel schemes against the same problems, assembled by scikit-fem and solved by damped Newton."""

import itertools

import numpy as np
import pytest
import skfem
from scipy.optimize import minimize
from scipy.sparse import diags_array
from scipy.sparse.linalg import spsolve
from skfem.helpers import dot, grad, mul

import tvflow
from tvflow.grid._data import PixelData
from tvflow.grid._domain import Domain
from tvflow.grid._elements import element_for, layered_element
from tvflow.grid._problem import Equation, PixelProblem
from tvflow.scheme._newton import solve_step
from tvflow.simd._lattice import Arena, Lattice


def mesh_of(shape, pieces_of_cell, spacing=None):
    number = np.arange(np.prod(shape)).reshape(shape)
    cells = [
        [number[tuple(np.add(origin, corner))] for corner in piece]
        for origin in np.ndindex(*(size - 1 for size in shape))
        for piece in pieces_of_cell(origin)
    ]
    points = np.indices(shape).reshape(len(shape), -1) * np.reshape(spacing or 1.0, (-1, 1))
    return (skfem.MeshTri if len(shape) == 2 else skfem.MeshTet)(points, np.array(cells).T.copy())


def falling(_):
    return [[(0, 0), (0, 1), (1, 1)], [(0, 0), (1, 0), (1, 1)]]


def rising(_):
    return [[(0, 0), (0, 1), (1, 0)], [(0, 1), (1, 0), (1, 1)]]


def five_tetrahedra(origin, parity):
    corners = list(itertools.product((0, 1), repeat=3))
    inner = [corner for corner in corners if (sum(corner) + sum(origin)) % 2 == parity]
    outer = [corner for corner in corners if corner not in inner]
    return [inner] + [[tip, *(c for c in inner if np.abs(np.subtract(c, tip)).sum() == 1)] for tip in outer]


def evolve(bases, g, rho, lam, steps, metric=lambda x: np.eye(len(x))[..., None, None], roots=None):
    """Implicit steps for the mean of the energies on `bases`."""

    def parts(w):
        q = metric(w.x) * np.ones_like(w.x[0])
        steered = mul(q, grad(w.u))
        return q, steered, np.sqrt(rho**2 + dot(grad(w.u), steered))

    @skfem.LinearForm
    def force(v, w):
        _, steered, norm = parts(w)
        return dot(steered, grad(v)) / norm

    @skfem.BilinearForm
    def tangent(z, v, w):
        q, steered, norm = parts(w)
        return dot(mul(q, grad(z)), grad(v)) / norm - dot(steered, grad(z)) * dot(steered, grad(v)) / norm**3

    def mean(form, u):
        return sum(form.assemble(basis, u=basis.interpolate(u)) for basis in bases) / len(bases)

    def residual(u):
        return mean(force, u) + lam * fidelity @ (u - g) + mass @ (u - previous) / dt

    mass, u = mean(skfem.BilinearForm(lambda z, v, _: z * v), g), g
    fidelity = mass if roots is None else diags_array(roots) @ mass @ diags_array(roots)
    for dt in steps:
        previous = u
        for _ in range(200):
            defect = residual(u)
            if np.abs(defect).max() < 1e-12:
                break
            change = spsolve(mean(tangent, u) + lam * fidelity + mass / dt, -defect)
            while residual(u + change) @ change > -0.1 * defect @ change:
                change /= 2
            u = u + change
        else:
            pytest.fail("the reference did not converge")
    return u


def p1_bases(shape, spacing=None):
    if len(shape) == 2:
        return [skfem.Basis(mesh_of(shape, cut, spacing), skfem.ElementTriP1()) for cut in (falling, rising)]
    meshes = [mesh_of(shape, lambda at, k=parity: five_tetrahedra(at, k), spacing) for parity in (0, 1)]
    return [skfem.Basis(mesh, skfem.ElementTetP1()) for mesh in meshes]


def p1_reference(g, *problem, spacing=None, weights=None):
    roots = None if weights is None else np.sqrt(weights).ravel()
    return evolve(p1_bases(g.shape, spacing), g.ravel(), *problem, roots=roots).reshape(g.shape)


def cr_reference(g, *problem, spacing=None, weights=None):
    mesh = mesh_of(g.shape, falling, spacing)
    roots = None if weights is None else np.sqrt(weights).ravel()[mesh.facets].mean(axis=0)
    u = evolve(
        [skfem.Basis(mesh, skfem.ElementTriCR())], g.ravel()[mesh.facets].mean(axis=0), *problem, roots=roots
    )
    corners = skfem.Basis(mesh, skfem.ElementTriCR(), quadrature=(skfem.MeshTri.init_refdom().p, np.ones(3)))
    values, pixels = np.asarray(corners.interpolate(u)).ravel(), mesh.t.T.ravel()
    return (np.bincount(pixels, values) / np.bincount(pixels)).reshape(g.shape)


REFERENCES = {"p1": p1_reference, "cr": cr_reference}
RUNS = [
    ({"rho": 0.05, "lam": 8.0}, [np.inf]),
    ({"rho": 1.0, "lam": 0.5}, [np.inf]),
    ({"rho": 0.05, "lam": 3.0, "dt": 0.04, "time": 0.1}, [0.04, 0.04, 0.02]),
    ({"rho": 0.1, "lam": 0.0, "time": 0.2}, [0.02] * 10),
    ({"rho": 0.05, "lam": 8.0, "dt": 0.5}, [np.inf]),
    ({"rho": 0.05, "lam": 8.0, "spacing": (2.5, 1.0)}, [np.inf]),
]


@pytest.mark.parametrize("scheme", REFERENCES)
@pytest.mark.parametrize(("options", "steps"), RUNS)
def test_the_plain_model_is_the_finite_element_solution(scheme, options, steps):
    g = np.random.default_rng(0).random((7, 17))
    exact = REFERENCES[scheme](g, options["rho"], options["lam"], steps, spacing=options.get("spacing"))
    np.testing.assert_allclose(
        tvflow.denoise(g, model="plain", scheme=scheme, tol=1e-9, **options), exact, atol=1e-7
    )
    for dtype, tol in itertools.product((np.float32, np.float64), (None, 1e-1, 1e-3)):
        result = tvflow.solve(g.astype(dtype), model="plain", scheme=scheme, tol=tol, **options)
        assert np.sqrt(np.mean((result.image - exact) ** 2)) <= result.error_bound <= result.settings["tol"]


def weighted_problem(shape, spacing=None):
    """An image and its weights, and the g and w that the manual makes of them."""
    random = np.random.default_rng(3)
    image, weights = random.random(shape), random.choice([0, 0, 0.02, 0.3, 1, 1], shape)
    points = np.indices(shape).reshape(len(shape), -1).T
    steps = np.abs(points[:, None] - points)
    links = (steps.sum(axis=2) == 1) * (steps @ np.power(spacing or [1.0] * len(shape), -2.0))
    own = np.minimum(16 * weights.ravel(), 1)
    means = (1 - own)[:, None] * links / links.sum(axis=1, keepdims=True)
    g = np.linalg.solve(np.eye(len(own)) - means, own * image.ravel()).reshape(shape)
    return np.where(weights > 0, image, np.nan), weights, g, np.maximum(weights, 1 / 16)


@pytest.mark.parametrize("scheme", REFERENCES)
@pytest.mark.parametrize(("options", "steps"), RUNS)
def test_the_weighted_scheme_is_the_finite_element_solution(scheme, options, steps):
    spacing = options.get("spacing")
    image, weights, g, w = weighted_problem((7, 11), spacing)
    exact = REFERENCES[scheme](g, options["rho"], options["lam"], steps, spacing=spacing, weights=w)
    options = {"model": "plain", "scheme": scheme, "weights": weights, **options}
    assert np.abs(tvflow.denoise(image, tol=1e-8, **options) - exact).max() < 1e-6
    for dtype, tol in itertools.product((np.float32, np.float64), (None, 1e-1, 1e-3)):
        result = tvflow.solve(image.astype(dtype), tol=tol, **options)
        assert np.sqrt(np.mean((result.image - exact) ** 2)) <= result.error_bound <= result.settings["tol"]


def test_a_weighted_volume_is_the_solution_on_tetrahedra():
    image, weights, g, w = weighted_problem((5, 6, 7))
    result = tvflow.denoise(image, model="plain", rho=0.05, lam=8, weights=weights, tol=1e-8)
    assert np.abs(result - p1_reference(g, 0.05, 8, [np.inf], weights=w)).max() < 1e-6


@pytest.mark.parametrize("spacing", [None, (3.0, 1.0, 1.5)])
def test_a_volume_is_the_solution_on_tetrahedra(spacing):
    g = np.random.default_rng(1).random((5, 6, 7))
    result = tvflow.denoise(g, model="plain", rho=0.05, lam=8, spacing=spacing, tol=1e-9)
    np.testing.assert_allclose(result, p1_reference(g, 0.05, 8, [np.inf], spacing=spacing), atol=1e-7)


@pytest.mark.parametrize("scheme", REFERENCES)
def test_a_metric_that_varies_by_cell_is_assembled(scheme):
    random = np.random.default_rng(2)
    g, b = random.random((6, 9)), random.normal(size=(6, 9, 2, 2))
    q = np.moveaxis(b @ b.swapaxes(2, 3) + 0.1 * np.eye(2), (2, 3), (0, 1))
    exact = REFERENCES[scheme](g, 0.1, 8, [np.inf], lambda x: q[:, :, x[0].astype(int), x[1].astype(int)])

    lattice = Lattice(g.shape, np.float64, Arena())
    domain, pixels = Domain(lattice, element_for(scheme, 2)), lattice.field(g[None])
    metric = lattice.field(np.array([q[0, 0], q[0, 1], q[1, 1]]))
    problem = PixelProblem(PixelData(domain, domain.unknowns(pixels), metric=metric), Equation(0.1, 8.0))
    solve_step(problem, np.inf, np.inf, 1e-9)
    domain.read_back(problem.u, pixels)
    np.testing.assert_allclose(lattice.view(pixels)[0], exact, atol=1e-7)


def solve_layers(g, lower, upper):
    """`lower` and `upper` are the (3, 3, *shape) metrics of each cell's two halves."""
    lattice = Lattice(g.shape, np.float64, Arena())
    metric = lattice.field(np.concatenate([q[np.triu_indices(3)] for q in (lower, upper)]))
    data = PixelData(Domain(lattice, layered_element()), lattice.field(g[None]), metric=metric)
    problem = PixelProblem(data, Equation(0.1, 8.0))
    solve_step(problem, np.inf, np.inf, 1e-9)
    return lattice.view(problem.u)[0]


def random_metrics(shape, seed):
    b = np.random.default_rng(seed).normal(size=(*shape, 3, 3))
    return np.moveaxis(b @ b.swapaxes(-1, -2), (-2, -1), (0, 1))


def test_layers_that_are_not_tied_are_the_solutions_of_their_slices():
    g = np.random.default_rng(3).random((3, 6, 7))
    q = random_metrics(g.shape, 4)
    q[0] = q[:, 0] = 0
    for index, plane in enumerate(solve_layers(g, q, np.roll(q, -1, axis=2))):
        own = q[1:, 1:, index]
        exact = p1_reference(g[index], 0.1, 8, [np.inf], lambda x, q=own: q[:, :, *x.astype(int)])
        np.testing.assert_allclose(plane, exact, atol=1e-7)


def test_tied_layers_minimise_the_energy_that_the_manual_states():
    g = np.random.default_rng(5).random((3, 3, 4))
    halves = [random_metrics(g.shape, seed) for seed in (6, 7)]
    mass = (
        sum(skfem.BilinearForm(lambda z, v, _: z * v).assemble(basis) for basis in p1_bases(g.shape[1:])) / 2
    )

    def energy(values):
        u = values.reshape(g.shape)
        misfits = (u - g).reshape(len(g), -1)
        total = 8 / 2 * np.trapezoid([misfit @ mass @ misfit for misfit in misfits])
        for z, y, x in itertools.product((0, 1), repeat=3):
            spans = [slice(k, k + size - 1) for k, size in zip((z, y, x), g.shape, strict=True)]
            p = [np.diff(u, axis=a)[*spans[:a], :, *spans[a + 1 :]] for a in range(3)]
            total += (
                np.sqrt(0.1**2 + np.einsum("i...,ij...,j...", p, halves[z][..., :-1, :-1, :-1], p)).sum() / 8
            )
        return total

    best = minimize(energy, g.ravel(), method="BFGS", options={"gtol": 1e-6})
    np.testing.assert_allclose(solve_layers(g, *halves), best.x.reshape(g.shape), atol=1e-5)
