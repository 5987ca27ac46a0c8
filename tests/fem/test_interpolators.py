import numpy as np
import pytest

from tvflow import fem
from tvflow.fem._integration import Integrator

# From an independent solver, on levels 3 and 4: the L² errors of I_D φ and its gradient, the same for P_D φ.
REFERENCE = {
    fem.p1: [[0.00179983, 0.128754, 0.00499592, 0.130643], [0.000450055, 0.0644009, 0.00125821, 0.0650365]],
    fem.crouzeix_raviart: [
        [0.000899354, 0.106347, 0.00293025, 0.106887],
        [0.000224944, 0.0531954, 0.000736338, 0.0532639],
    ],
}
INTERPOLATORS = [fem.linear_interpolant, fem.nonlinear_interpolant]


def phi(x, y):
    return np.cos(np.pi * x) * np.cos(np.pi * y)


def grad_phi(x, y):
    return -np.pi * np.array([np.sin(np.pi * x) * np.cos(np.pi * y), np.cos(np.pi * x) * np.sin(np.pi * y)])


def laplace_phi(x, y):
    return -2 * np.pi**2 * phi(x, y)


def interpolation_errors(element):
    def on(space):
        errors = [fem.errors(space, each(space, phi, grad_phi), phi, grad_phi) for each in INTERPOLATORS]
        return [norm for error in errors for norm in (error.l2, error.gradient_l2)]

    return np.array([on(element(fem.fvca5_mesh(level))) for level in (3, 4)])


@pytest.mark.parametrize("element", REFERENCE)
def test_errors_match_the_reference(element):
    np.testing.assert_allclose(interpolation_errors(element), REFERENCE[element], rtol=1e-4)


def test_orders(element):
    coarse, fine = interpolation_errors(element)
    function_order = 1 if element is fem.lumped_p1 else 2
    np.testing.assert_allclose(np.log2(coarse / fine), [function_order, 1] * 2, atol=0.05)


@pytest.mark.parametrize("element", [fem.p1, fem.crouzeix_raviart])
def test_affine_functions_are_kept(space):
    affine, slope = (lambda x, y: 1 + 2 * x - y), (lambda x, y: (2, -1))
    for interpolate in INTERPOLATORS:
        np.testing.assert_allclose(interpolate(space, affine, slope), affine(*space.nodes.T), atol=1e-10)
    assert fem.consistency(space, affine, slope) < 1e-10


def test_linear_interpolant_is_linear(space):
    other, other_gradient = (lambda x, y: x * y), (lambda x, y: np.array([y, x]))
    combined = fem.linear_interpolant(
        space,
        lambda x, y: phi(x, y) - 3 * other(x, y),
        lambda x, y: grad_phi(x, y) - 3 * other_gradient(x, y),
    )
    parts = fem.linear_interpolant(space, phi, grad_phi), fem.linear_interpolant(space, other, other_gradient)
    np.testing.assert_allclose(combined, parts[0] - 3 * parts[1], atol=1e-11)


def test_linear_interpolant_is_nearest_and_bounds_the_consistency(space):
    def two_errors(values):
        error = fem.errors(space, values, phi, grad_phi)
        return np.array([error.l2, error.gradient_l2])

    best = fem.linear_interpolant(space, phi, grad_phi)
    assert fem.consistency(space, phi, grad_phi) == pytest.approx(two_errors(best).sum())
    shifts = 1e-5 * np.random.default_rng(0).normal(size=(10, len(best)))
    for rival in [phi(*space.nodes.T), *(best + shifts), *(best - shifts)]:
        assert np.linalg.norm(two_errors(best)) < np.linalg.norm(two_errors(rival))
        assert two_errors(best).sum() <= np.sqrt(2) * two_errors(rival).sum()


@pytest.mark.parametrize("rho", [5, 1, 0.05])
def test_nonlinear_interpolant_meets_its_definition(space, rho):
    def flux(p):
        return p / np.sqrt(rho**2 + np.sum(p * p, axis=0))

    values = fem.nonlinear_interpolant(space, lambda x, y: 2 + phi(x, y), grad_phi, rho=rho)
    integrator = Integrator(space)
    defect = integrator.gradient_load(flux(integrator.gradient(values)) - flux(grad_phi(*integrator.points)))
    assert np.abs(defect).max() < 1e-8
    assert integrator.integral(integrator.function(values)) == pytest.approx(2, abs=1e-6)


@pytest.mark.parametrize("element", [fem.p1, fem.crouzeix_raviart])
def test_nonlinear_interpolant_has_a_bounded_gradient_and_a_converging_time_derivative(element):
    def at(space, t):
        return fem.nonlinear_interpolant(space, lambda x, y: t * phi(x, y), lambda x, y: t * grad_phi(x, y))

    rates = []
    for level in (3, 4):
        space = element(fem.fvca5_mesh(level))
        before, after = at(space, 0.999), at(space, 1.001)
        assert np.hypot(*space.gradient(after)).max() < 1.1 * np.pi
        rates.append(fem.errors(space, (after - before) / 0.002, phi, grad_phi))
    assert np.all(np.log2(np.divide(*rates)) > 0.95)


def test_consistency_has_order_1(element):
    coarse, fine = (fem.consistency(element(fem.fvca5_mesh(level)), phi, grad_phi) for level in (3, 4))
    assert np.log2(coarse / fine) == pytest.approx(1, abs=0.05)


def test_limit_conformity():
    def measures(element, field=grad_phi, divergence=laplace_phi):
        return [fem.limit_conformity(element(fem.fvca5_mesh(level)), field, divergence) for level in (2, 3)]

    assert max(measures(fem.p1)) < 1e-7
    np.testing.assert_allclose(measures(fem.crouzeix_raviart), [0.156206, 0.0783657], rtol=1e-4)
    assert np.log2(np.divide(*measures(fem.lumped_p1))) > 0.95
    assert min(measures(fem.p1, lambda x, y: (1, 0), lambda x, y: 0)) > 0.5, "ψ · n is not 0 on the boundary"


def test_main_estimate_holds_from_the_nonlinear_interpolant(element):
    """With u = e^-t φ, λ = 2 and steps that grow, each norm of the error falls like h."""
    rho, lam = 0.5, 2

    def source(x, y, t):
        u, (ux, uy) = np.exp(-t) * phi(x, y), np.exp(-t) * grad_phi(x, y)
        uxx, uxy = -(np.pi**2) * u, np.pi**2 * np.exp(-t) * np.sin(np.pi * x) * np.sin(np.pi * y)
        w = np.sqrt(rho**2 + ux**2 + uy**2)
        return (lam - 1) * u - 2 * uxx / w + ((ux**2 + uy**2) * uxx + 2 * ux * uy * uxy) / w**3

    def norms(level):
        space = element(fem.fvca5_mesh(level))
        start = fem.nonlinear_interpolant(space, phi, grad_phi, rho=rho)
        times = 0.5 * np.linspace(0, 1, 2**level + 1) ** 1.5
        _, *states = fem.flow(fem.Problem(initial=start, rho=rho, lam=lam, source=source), space, times)
        scaled = [fem.errors(space, np.exp(state.time) * state.values, phi, grad_phi) for state in states]
        l2, gradient_l1, gradient_l2 = np.exp(-times[1:]) * np.transpose(scaled)
        return np.array([l2.max(), np.diff(times) @ gradient_l1, np.sqrt(np.diff(times) @ gradient_l2**2)])

    assert np.all(np.log2(norms(4) / norms(5)) > 0.9)


def test_bad_input_is_refused(two_triangles_apart):
    space = fem.p1(two_triangles_apart)
    with pytest.raises(ValueError, match="connected mesh"):
        fem.nonlinear_interpolant(space, phi, grad_phi)
    with pytest.raises(ValueError, match="two components"):
        fem.linear_interpolant(space, phi, phi)
    with pytest.raises(ValueError, match="gradient has values that are NaN"):
        fem.linear_interpolant(space, phi, lambda x, y: (x, np.nan))
    with pytest.raises(TypeError, match="function of"):
        fem.errors(space, 0, np.zeros(6), grad_phi)
