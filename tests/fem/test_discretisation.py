import math
from dataclasses import replace

import numpy as np
import pytest
import skfem
from skfem.helpers import dot, grad, mul

from tvflow import fem
from tvflow.fem._assembly import Assembler

TRIANGLE = fem.Mesh([[0, 0], [2, 0], [0, 1]], [[0, 1, 2]])


def test_quadrature_is_exact_to_degree_5(space):
    points, weights = space.quadrature
    for i in range(6):
        for j in range(6 - i):
            mean = 2 * math.factorial(i) * math.factorial(j) / math.factorial(i + j + 2)
            assert weights @ (points[:, 0] ** i * points[:, 1] ** j) == pytest.approx(mean, rel=1e-13)


@pytest.mark.parametrize(
    ("element", "mass"),
    [(fem.p1, (1 + np.eye(3)) / 12), (fem.lumped_p1, np.eye(3) / 3), (fem.crouzeix_raviart, np.eye(3) / 3)],
)
def test_mass_matrix_of_a_triangle_of_unit_area(element, mass):
    np.testing.assert_allclose(Assembler(element(TRIANGLE)).mass.toarray(), mass, atol=1e-15)


def test_an_affine_function_has_its_exact_gradient(space):
    x, y = space.nodes.T
    np.testing.assert_allclose(space.gradient(1 + 2 * x - 3 * y).T - [2, -3], 0, atol=1e-13)


@pytest.mark.parametrize(
    ("element", "theirs"), [(fem.p1, skfem.ElementTriP1), (fem.crouzeix_raviart, skfem.ElementTriCR)]
)
def test_assembly_equals_scikit_fem(element, theirs, irregular_mesh):
    space = element(irregular_mesh)
    basis = skfem.Basis(
        skfem.MeshTri(irregular_mesh.points.T.copy(), irregular_mesh.cells.T.copy()), theirs()
    )
    xx, xy, yy = np.random.default_rng(0).normal(size=(3, len(irregular_mesh.cells)))
    tensor = np.array([[xx, xy], [xy, yy]])
    form = skfem.BilinearForm(lambda u, v, _: 3 * u * v + dot(mul(tensor[..., None], grad(u)), grad(v)))
    order = np.linalg.norm(space.nodes[:, None] - basis.doflocs.T, axis=2).argmin(axis=1)
    expected = form.assemble(basis).toarray()[np.ix_(order, order)]
    np.testing.assert_allclose(Assembler(space).matrix(3, tensor).toarray(), expected, atol=1e-12)

    free = np.setdiff1d(np.arange(len(order)), space.boundary_nodes)
    np.testing.assert_array_equal(np.sort(order[space.boundary_nodes]), np.sort(basis.get_dofs().all()))
    inner = Assembler(space, free).matrix(3, tensor).toarray()
    np.testing.assert_allclose(inner, expected[np.ix_(free, free)], atol=1e-12)


def test_a_users_own_discretisation_converges():
    """Crouzeix–Raviart's gradient with a constant on each triangle, whose mass matrix is singular."""

    def exact(x, y):
        return np.cos(np.pi * x) / (1 + 0.1 * np.pi**2)

    def distance(level):
        own = replace(fem.crouzeix_raviart(fem.fvca5_mesh(level)), basis=lambda b: np.full_like(b, 1 / 3))
        # With so large a ρ this is a step of the heat equation, with diffusivity 1/ρ.
        problem = fem.Problem(initial=0, rho=1e4, lam=1e-3, g=lambda x, y: np.cos(np.pi * x))
        return fem.errors(own, fem.solve(problem, own, np.inf).values, exact, lambda x, y: (0, 0)).l2

    assert math.log2(distance(2) / distance(3)) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cell_nodes": [[0, 1, 3]]}, "index 3"),
        ({"cell_nodes": [[0, 1, 2]] * 2}, "cell_nodes must have shape"),
        ({"basis_gradients": np.zeros((1, 2, 3))}, "basis_gradients must have shape"),
        ({"basis_gradients": np.ones((1, 3, 2))}, "constants"),
        ({"basis": lambda b: 2 * b}, "constants"),
        ({"basis": lambda b: b.T}, "result of basis"),
        ({"boundary_nodes": [3]}, "boundary_nodes"),
        ({"boundary_nodes": [True, False, True]}, "boundary_nodes"),
        ({"quadrature": (np.eye(3), np.full(3, 1 / 6))}, "sum to 1"),
    ],
)
def test_an_inconsistent_discretisation_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        replace(fem.p1(TRIANGLE), **change)


def test_values_of_the_wrong_length_are_refused():
    with pytest.raises(ValueError, match="each of the 3 nodes"):
        fem.p1(TRIANGLE).gradient([1, 2])
