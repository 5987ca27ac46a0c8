"""The paper's inequalities for F(p) = p / |p|_ρ, on seeded samples that span many scales."""

import numpy as np
import pytest

from tvflow.scheme._flux import flux, next_dual

SAMPLES = 20_000
ROUNDING = 1e-13


def length(vector):
    return np.linalg.norm(vector, axis=0)


def dot(a, b):
    return np.sum(a * b, axis=0)


def apply(matrix, vector):
    return np.einsum("ijn,jn->in", np.array(matrix), vector)


def density(p, rho, metric=None):
    return flux(p, 0 * p, rho, metric).density


def value(p, rho, metric=None):
    return np.array(flux(p, 0 * p, rho, metric).value)


def derivative(p, v, rho, metric=None):
    """DF(p) v."""
    return apply(flux(p, p / density(p, rho, metric), rho, metric).tangent, v)


@pytest.fixture(params=[2, 3], ids=["2d", "3d"])
def draw(request):
    rng = np.random.default_rng(request.param)
    return lambda decades=3: (
        rng.normal(size=(request.param, SAMPLES)) * 10 ** rng.uniform(-decades, decades, SAMPLES)
    )


@pytest.fixture
def rho():
    return 10 ** np.random.default_rng(0).uniform(-3, 1, SAMPLES)


@pytest.fixture(params=["identity", "steered"])
def metric(request, draw):
    if request.param == "identity":
        return None
    dimension = len(draw())
    b = np.array([draw(0) for _ in range(dimension)])
    return np.einsum("kin,kjn->ijn", b, b) + 0.1 * np.eye(dimension)[..., None]


def squared_norm(vector, metric):
    return dot(vector, vector if metric is None else apply(metric, vector))


def test_a_value_worked_by_hand():
    result = flux([3.0, 4.0], [0.0, 0.0], 12.0)
    assert result.density == 13
    np.testing.assert_allclose(result.value, [3 / 13, 4 / 13])
    np.testing.assert_allclose(result.tangent, np.eye(2) / 13)


def test_density_is_at_least_rho_and_1_lipschitz(draw, rho):
    p, q = draw(), draw()
    assert np.all(density(p, rho) >= rho)
    assert np.all(abs(density(p, rho) - density(q, rho)) <= length(p - q) + ROUNDING * density(p, rho))


def test_flux_is_lipschitz(draw, rho):
    p, q = draw(), draw()
    assert np.all(length(value(p, rho) - value(q, rho)) <= length(p - q) / rho + ROUNDING)


def test_flux_is_monotone(draw, rho):
    p, q = draw(), draw()
    lower = (1 - length(q) / density(q, rho)) * length(p - q) ** 2 / density(p, rho)
    assert np.all(dot(value(p, rho) - value(q, rho), p - q) >= lower - ROUNDING * length(p - q))


def test_derivative_is_coercive_and_bounded(draw, rho):
    p, v, w = draw(), draw(), draw()
    n = density(p, rho)
    rayleigh = dot(derivative(p, v, rho), v) / dot(v, v)
    assert np.all(rayleigh >= rho**2 / n**3 - ROUNDING / n)
    assert np.all(rayleigh <= 2 / n)
    assert np.all(abs(dot(derivative(p, v, rho), w)) <= 2 * length(v) * length(w) / rho)


def test_derivative_is_lipschitz(draw, rho):
    p, q, v = draw(), draw(), draw()
    bound = (1 / rho**2 + length(p) / rho**3) * length(p - q) * length(v)
    assert np.all(length(derivative(p, v, rho) - derivative(q, v, rho)) <= bound)


def test_value_and_tangent_are_the_derivatives_of_the_density(draw, metric):
    p, v, step = draw(1), draw(0), 1e-30
    # A complex step differentiates without cancellation.
    shifted = flux(p + 1j * step * v, 0 * p, 0.3, metric)
    np.testing.assert_allclose(dot(value(p, 0.3, metric), v), shifted.density.imag / step, atol=1e-10)
    np.testing.assert_allclose(derivative(p, v, 0.3, metric), np.imag(shifted.value) / step, atol=1e-10)


def test_duals_stay_in_the_unit_ball_and_keep_the_tangent_positive(draw, rho, metric):
    p = draw()
    dual = 0 * p
    for _ in range(5):
        p, old = draw(), p
        dual = np.array(next_dual(old, p, dual, rho, metric))
        assert squared_norm(dual, metric).max() <= 1 + ROUNDING
        tangent = np.moveaxis(flux(p, dual, rho, metric).tangent, -1, 0)
        assert np.linalg.eigvalsh(tangent).min() > 0


def test_at_rest_the_dual_tends_to_the_one_that_gives_the_derivative(draw, rho, metric):
    p = draw()
    dual = 0 * p
    for _ in range(60):
        dual = np.array(next_dual(p, p, dual, rho, metric))
    np.testing.assert_allclose(dual, p / density(p, rho, metric), atol=1e-12)
