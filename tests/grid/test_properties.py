"""What the theory promises of the scheme, on pixels."""

import itertools

import numpy as np
import pytest
from scipy.linalg import eigh

import tvflow
from tvflow.grid import _problem
from tvflow.grid._data import PixelData
from tvflow.grid._domain import Domain
from tvflow.grid._elements import element_for, layered_element
from tvflow.grid._problem import Equation, PixelProblem
from tvflow.scheme._time import march
from tvflow.simd._lattice import Arena, Lattice


@pytest.fixture(params=["p1", "cr"])
def scheme(request):
    return request.param


def noise(seed=0, shape=(24, 29)):
    return np.random.default_rng(seed).random(shape)


def steps():
    image = np.zeros((24, 29))
    image[:, 13:] = 1
    image[8:15] += 0.3
    return image


def nearly_constant():
    """A constant is returned without a solve, so one pixel differs."""
    image = np.full((24, 29), 0.5)
    image[3, 4] += 1e-9
    return image


def trapezoid_weights(shape):
    return np.outer(*(np.r_[0.5, np.ones(size - 2), 0.5] for size in shape))


def p1_norm(u):
    a, b, c, d = u[:-1, :-1], u[:-1, 1:], u[1:, :-1], u[1:, 1:]
    triangles = itertools.combinations((a, b, c, d), 3)
    return np.sqrt(sum((x**2 + y**2 + z**2 + (x + y + z) ** 2).sum() for x, y, z in triangles) / 48)


@pytest.mark.parametrize("make", [noise, steps, nearly_constant])
@pytest.mark.parametrize("rho", [1e-4, 1e-2, 10])
def test_newton_converges(scheme, make, rho):
    runs = [{"lam": 0, "dt": dt, "time": 2 * dt} for dt in (1e-4, 0.1, 100)] + [{"lam": 0.1}, {"lam": 20}]
    for run, tol in itertools.product(runs, (None, 1e-7)):
        result = tvflow.solve(make(), model="plain", scheme=scheme, rho=rho, tol=tol, **run)
        assert result.error_bound <= result.settings["tol"]
        assert result.newton_iterations <= 100


@pytest.mark.parametrize("model", ["plain", "steered"])
@pytest.mark.parametrize(
    "run", [{}, {"lam": 0, "time": 3.0}, {"lam": 20, "time": 20.0}, {"dt": 1e-4, "time": 1e-3}]
)
def test_the_energy_never_rises(scheme, model, run):
    energies = np.array([step.energy for step in tvflow.flow(noise(), scheme=scheme, model=model, **run)])
    assert np.all(np.diff(energies) <= 1e-13 * energies[0])
    assert energies[-1] < energies[0]


def test_an_infinite_lam_returns_the_input(scheme):
    # The default tolerance does not go below about 1e-12.
    asked = [{"lam": 1e4}, {"lam": 1e8}, {"lam": 1e14, "tol": 1e-13}]
    distances = [np.abs(tvflow.denoise(noise(), scheme=scheme, **each) - noise()).max() for each in asked]
    assert distances[0] > 1e-6
    np.testing.assert_array_less(distances, [1e-2, 1e-6, 1e-12])


def test_p1_keeps_the_mean_at_any_tolerance():
    weights = trapezoid_weights(noise().shape)
    means = [
        np.average(step.image, weights=weights) for step in tvflow.flow(noise(), model="plain", lam=0, time=1)
    ]
    np.testing.assert_allclose(means, means[0], atol=1e-13, rtol=0)


def test_the_flow_ends_at_the_mean(scheme):
    g = noise(shape=(12, 13))
    # The flow ends at the constant that is the mean of g's interpolant, for CR on its single diagonal.
    a, b, c, d = g[:-1, :-1], g[:-1, 1:], g[1:, :-1], g[1:, 1:]
    mean = np.mean((a + b + c + d) / 4 if scheme == "p1" else (2 * a + b + c + 2 * d) / 6)
    end = tvflow.denoise(g, model="plain", scheme=scheme, rho=0.01, lam=0, time=1e3, tol=1e-8)
    np.testing.assert_allclose(end, mean, atol=1e-8)


def test_multigrid_and_jacobi_reach_the_same_solution(scheme, monkeypatch):
    g = noise(shape=(37, 50))
    results = []
    for reach in (1.0, np.inf):
        monkeypatch.setattr(_problem, "_MULTIGRID_REACH", reach)
        results.append(tvflow.denoise(g, model="plain", scheme=scheme, rho=0.002, lam=2, tol=1e-8))
    assert not np.array_equal(*results)
    np.testing.assert_allclose(*results, atol=1e-7)


def test_two_flows_contract(scheme):
    lattice = Lattice(noise().shape, np.float64, Arena())
    domain = Domain(lattice, element_for(scheme, 2))
    g, *starts = (domain.unknowns(lattice.field(noise(seed)[None])) for seed in range(3))
    first, second = (PixelProblem(PixelData(domain, g), Equation(0.01, 2.0), start=start) for start in starts)

    def distance():
        gap = first.u - second.u
        return p1_norm(lattice.view(gap)[0]) if scheme == "p1" else np.sqrt((domain.masses * gap**2).sum())

    before = distance()
    for step, _ in zip(
        *(march(flow, [0.01, 0.05, 0.3, 1.0], lambda dt: 1e-9) for flow in (first, second)), strict=True
    ):
        assert 0 < distance() <= before / (1 + 2.0 * step.dt)
        before = distance()


@pytest.mark.parametrize("turn", [np.fliplr, np.flipud, np.transpose])
def test_p1_commutes_with_flips_and_transposes(turn):
    g = steps() + 0.3 * noise()
    ours, turned = (tvflow.denoise(image, model="plain", sigma=0.1, tol=1e-9) for image in (g, turn(g)))
    np.testing.assert_allclose(turn(ours), turned, atol=1e-7)


@pytest.mark.parametrize(("name", "ndim"), [("p1", 2), ("p1", 3), ("layered", 3), ("cr", 2)])
@pytest.mark.parametrize("size", [2, 3, 5])
def test_the_constants_of_the_error_bound_hold_for_every_function(name, ndim, size):
    element = layered_element() if name == "layered" else element_for(name, ndim)
    shape = (size,) * ndim
    lattice = Lattice(shape, np.float64, Arena())
    domain = Domain(lattice, element)
    used = lattice.view(domain.masses) > 0
    number = (np.cumsum(used) - 1).reshape(used.shape)
    mass, read_back = np.zeros((used.sum(),) * 2), []
    for origin in np.ndindex((size - 1,) * ndim):
        index = [number[(node.component, *np.add(origin, node.offset))] for node in element.nodes]
        mass[np.ix_(index, index)] += element.mass
    for unknown in range(used.sum()):
        pixels = lattice.empty()
        domain.read_back(lattice.field(used & (number == unknown)), pixels)
        read_back.append(lattice.view(pixels).ravel())
    read_back = np.array(read_back)
    assert eigh(read_back @ read_back.T, mass, eigvals_only=True)[-1] <= element.pixel_norm * (1 + 1e-12)
    weights = lattice.view(domain.residual_weights)[used]
    assert eigh(np.linalg.inv(mass), np.diag(weights), eigvals_only=True)[-1] <= 1 + 1e-12
