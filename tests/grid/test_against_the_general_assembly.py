"""What ties the paper's tests to the denoiser: the pixel kernels assemble what `tvflow.fem` assembles."""

import numpy as np
import pytest

import tvflow
from tvflow import fem
from tvflow.fem._assembly import Assembler
from tvflow.fem._kernels import scatter_field
from tvflow.grid._data import PixelData
from tvflow.grid._domain import Domain
from tvflow.grid._elements import element_for
from tvflow.grid._problem import Equation, PixelProblem
from tvflow.grid._system import row_products
from tvflow.scheme._flux import flux, next_dual
from tvflow.simd._kernel import Stencil
from tvflow.simd._lattice import Arena, Lattice

SHAPE, RHO, LAM = (6, 19), 0.07, 3.0
FALLING = [[(0, 0), (0, 1), (1, 1)], [(0, 0), (1, 0), (1, 1)]]
RISING = [[(0, 0), (0, 1), (1, 0)], [(0, 1), (1, 0), (1, 1)]]


def spaces(scheme):
    number = np.arange(np.prod(SHAPE)).reshape(SHAPE)
    points = np.indices(SHAPE).reshape(2, -1).T

    def mesh(cut):
        origins = np.ndindex(SHAPE[0] - 1, SHAPE[1] - 1)
        return fem.Mesh(
            points, [[number[i + a, j + b] for a, b in piece] for i, j in origins for piece in cut]
        )

    return (
        [fem.crouzeix_raviart(mesh(FALLING))]
        if scheme == "cr"
        else [fem.p1(mesh(FALLING)), fem.p1(mesh(RISING))]
    )


def places(space, scheme):
    """Where a field keeps each of the space's unknowns."""
    site = np.floor(space.nodes).astype(int)
    down, right = (space.nodes != site).T
    component = down * (1 + right) if scheme == "cr" else 0
    return component, *site.T


def scattered(space, field):
    total = np.zeros(len(space.nodes))
    scatter_field(space.cell_nodes, space.basis_gradients, space.mesh.areas, *field, total)
    return total


@Stencil
def multiply(matrix, x, out, *, element):
    for component, row in enumerate(row_products(matrix, x.__getitem__, element)):
        out[component] = row


@pytest.mark.parametrize("scheme", ["p1", "cr"])
@pytest.mark.parametrize(("dtype", "accuracy"), [(np.float64, 1e-11), (np.float32, 2e-4)])
def test_energy_residual_and_tangent_after_a_newton_step(scheme, dtype, accuracy):
    element, lattice = element_for(scheme, 2), Lattice(SHAPE, dtype, Arena())
    fields = [
        lattice.field(values) for values in np.random.default_rng(0).random((4, element.components, *SHAPE))
    ]
    problem = PixelProblem(
        PixelData(Domain(lattice, element), fields[0]), Equation(RHO, LAM), start=fields[1]
    )
    problem.begin_step(np.inf, np.inf)
    problem.find_direction()
    energy = problem.move(1.0).energy
    multiply(lattice, problem._system.matrix, fields[2], fields[3], element=element)

    general, where = spaces(scheme), places(spaces(scheme)[0], scheme)
    g, start, x, product, u, residual = (
        lattice.view(field)[where].astype(float) for field in (*fields, problem.u, problem._system.residual)
    )
    expected = []
    for space in general:
        mass, p = Assembler(space).mass, space.gradient(u)
        local = flux(p, next_dual(space.gradient(start), p, (0.0, 0.0), RHO), RHO)
        bent = np.einsum("ijk,jk->ik", np.array(local.tangent), space.gradient(x))
        expected.append(
            (
                space.mesh.areas @ local.density + LAM / 2 * (u - g) @ mass @ (u - g),
                -scattered(space, local.value) - LAM * mass @ (u - g),
                scattered(space, bent) + LAM * mass @ x,
            )
        )
    for ours, theirs in zip((energy, residual, product), zip(*expected, strict=True), strict=True):
        np.testing.assert_allclose(ours, np.mean(theirs, axis=0), rtol=accuracy, atol=accuracy)


def test_the_crouzeix_raviart_flows_have_the_same_energies():
    image = np.random.default_rng(1).random(SHAPE)
    (space,) = spaces("cr")
    g = image.ravel()[space.mesh.edges].mean(axis=1)
    general = fem.flow(fem.Problem(initial=g, g=g, rho=RHO, lam=LAM), space, [0.05, 0.1, 0.12])
    pixels = tvflow.flow(image, model="plain", scheme="cr", rho=RHO, lam=LAM, dt=0.05, time=0.12, tol=1e-10)
    np.testing.assert_allclose(
        [step.energy for step in pixels], [state.energy for state in general], rtol=1e-8
    )


@pytest.mark.parametrize("scheme", ["p1", "cr"])
def test_the_steady_state_converges_to_an_exact_solution(scheme):
    """u = cos πx cos πy is the steady state for g = u − div F(∇u) / λ."""
    rho, lam, errors = 1.0, 10.0, []
    for cells in (16, 32, 64):
        y, x = np.pi * np.indices((cells + 1, cells + 1)) / cells
        u, uxy = np.cos(x) * np.cos(y), np.pi**2 * np.sin(x) * np.sin(y)
        ux, uy, uxx = -np.pi * np.sin(x) * np.cos(y), -np.pi * np.cos(x) * np.sin(y), -(np.pi**2) * u
        w = np.sqrt(rho**2 + ux**2 + uy**2)
        g = u - (2 * uxx / w - ((ux**2 + uy**2) * uxx + 2 * ux * uy * uxy) / w**3) / lam
        error = (
            tvflow.denoise(g, model="plain", scheme=scheme, rho=rho / cells, lam=lam / cells, tol=1e-9) - u
        )
        errors.append([np.sqrt(np.mean(error**2)), np.sqrt(np.mean(np.square(np.gradient(error)))) * cells])
    orders = np.log2(np.divide(errors[:-1], errors[1:]))
    assert orders[:, 0].min() > 1.7
    assert orders[:, 1].min() > 0.95


@pytest.mark.parametrize("scheme", ["p1", "cr"])
def test_the_flow_converges_at_first_order_in_h_and_dt(scheme):
    """A slope far below ρ obeys the heat equation, whose cosines decay exactly."""
    errors = []
    for cells in (16, 32, 64):
        y, x = np.pi * np.indices((cells + 1, cells + 1)) / cells
        g = 1e-4 * np.cos(x) * np.cos(y)
        time = 0.1 * cells  # The time 0.1 on the unit square.
        u = tvflow.denoise(
            g, model="plain", scheme=scheme, rho=1 / cells, lam=0, dt=time / cells, time=time, tol=1e-11
        )
        errors.append(np.sqrt(np.mean((u - g * np.exp(-2 * np.pi**2 * 0.1)) ** 2)))
    np.testing.assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 1, atol=0.15)
