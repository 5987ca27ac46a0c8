"""The steered result solves the scheme for the image itself, by scikit-fem's assembly of its residual."""

import numpy as np
import pytest
import skfem
from skfem.helpers import dot, grad, mul

import tvflow


def residual(u, g, metric, rho, lam):
    """The energy's gradient at each pixel: the mean for both ways of cutting the squares."""
    numbers = np.arange(u.size).reshape(u.shape)
    a, b, c, d = (
        each.ravel() for each in (numbers[:-1, :-1], numbers[:-1, 1:], numbers[1:, 1:], numbers[1:, :-1])
    )
    on_triangles = np.tile(metric.reshape(-1, 2, 2), (2, 1, 1)).transpose(1, 2, 0)[..., None]

    @skfem.LinearForm
    def gradient(v, w):
        slope = mul(on_triangles, grad(w.u))
        return (
            dot(slope, mul(on_triangles, grad(v))) / np.sqrt(rho**2 + dot(slope, slope))
            + lam * (w.u - w.g) * v
        )

    total = 0
    for halves in ([[a, b, c], [a, c, d]], [[a, b, d], [b, c, d]]):
        mesh = skfem.MeshTri(np.indices(u.shape, float).reshape(2, -1), np.hstack(halves))
        basis = skfem.Basis(mesh, skfem.ElementTriP1())
        total += gradient.assemble(basis, u=basis.interpolate(u.ravel()), g=basis.interpolate(g.ravel())) / 2
    return total


@pytest.mark.parametrize("options", [{}, {"strength": 2}, {"lam": 0.03, "rho": 2}])
def test_the_steered_result_solves_the_scheme(grey, add_noise, options):
    noisy, options = add_noise(grey[30:78, 40:96]), options | {"tol": 1e-5}
    result, metric = tvflow.solve(noisy, **options), tvflow.trace(noisy, **options).B
    rho, lam = result.settings["rho"], result.settings["lam"]

    def error(u, metric):
        return np.sqrt(np.mean(residual(u, noisy, metric, rho, lam) ** 2)) / lam

    assert error(result.image, metric) < 1e-4
    # A hundredth of a grey level shows, and so does another B.
    assert error(result.image + 0.01, metric) > 5e-3
    assert error(result.image, 1.1 * metric) > 0.1
