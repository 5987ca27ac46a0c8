"""Time the paper's Test 1 in tvflow, against the same scheme written plainly in scikit-fem.

    python -m benchmarks.speed.verification_speed [LEVEL ...]

Both sides get one thread and are timed in CPU seconds. Their errors must agree, or the run fails. tvflow's
time includes building the mesh and its condition numbers, which the peer does not do.
"""

import argparse
import os
import time

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
import skfem
from skfem.helpers import dot, grad

from tvflow import fem
from tvflow.verification._problems import MANUFACTURED
from tvflow.verification._runs import run_manufactured

ELEMENTS = {"p1": skfem.ElementTriP1, "cr": skfem.ElementTriCR}
SOLUTION = MANUFACTURED[1]
RESIDUAL_TOL = 1e-12


@skfem.BilinearForm
def mass_form(u, v, _):
    return u * v


@skfem.LinearForm
def source_form(v, w):
    return SOLUTION.source(*w.x, w.t, rho=1) * v


@skfem.LinearForm
def flux_form(v, w):
    p = grad(w.u)
    return dot(p, grad(v)) / np.sqrt(1 + dot(p, p))


@skfem.BilinearForm
def jacobian_form(u, v, w):
    p = grad(w.u)
    n = np.sqrt(1 + dot(p, p))
    return dot(grad(u), grad(v)) / n - dot(p, grad(u)) * dot(p, grad(v)) / n**3


def with_scikit_fem(scheme: str, mesh: fem.Mesh) -> list[float]:
    """Newton's method with assembly and a direct solve in each iteration. One point integrates the flux."""
    their_mesh, element = skfem.MeshTri(mesh.points.T.copy(), mesh.cells.T.copy()), ELEMENTS[scheme]()
    mass = mass_form.assemble(skfem.Basis(their_mesh, element))
    basis = skfem.Basis(their_mesh, element, quadrature=(np.full((2, 1), 1 / 3), np.array([0.5])))

    def norms(values):
        field = basis.interpolate(values)
        slope = np.linalg.norm(field.grad, axis=0)
        return [np.sum(basis.dx * integrand) for integrand in (field**2, slope, slope**2)]

    steps = round(1 / mesh.h)
    dt = 1 / steps
    u = initial = SOLUTION.initial(*basis.doflocs)
    errors, sizes = [], []
    for t in dt * np.arange(1, steps + 1):
        right_side = mass @ u + dt * source_form.assemble(basis, t=t)
        while True:
            field = basis.interpolate(u)
            residual = mass @ u + dt * flux_form.assemble(basis, u=field) - right_side
            if np.abs(residual).max() <= RESIDUAL_TOL:
                break
            u = u - skfem.solve(mass + dt * jacobian_form.assemble(basis, u=field), residual)
        errors.append(norms(u - np.cos(t) * initial))
        sizes.append(norms(np.cos(t) * initial))
    e1 = np.sqrt(np.max(errors, axis=0)[0] / np.max(sizes, axis=0)[0])
    _, e2, e3_squared = np.sum(errors, axis=0) / np.sum(sizes, axis=0)
    return [e1, e2, np.sqrt(e3_squared)]


def with_tvflow(scheme: str, level: int) -> list[float]:
    values = run_manufactured(1, scheme, level, 1.0, "centroid", lambda fraction: None).values
    return [values["E1"], values["E2"], values["E3"]]


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("levels", nargs="*", type=int, default=[5], metavar="LEVEL")
    levels = parser.parse_args().levels
    with_tvflow("p1", 1)  # Compiles the kernels.
    print("| Level | Scheme | tvflow | scikit-fem | Ratio | Errors differ by |\n|---|---|---|---|---|---|")
    for level in levels:
        for scheme in ELEMENTS:
            ours, our_time = timed(with_tvflow, scheme, level)
            theirs, their_time = timed(with_scikit_fem, scheme, fem.fvca5_mesh(level))
            np.testing.assert_allclose(ours, theirs, rtol=1e-4)
            difference = np.abs(np.divide(ours, theirs) - 1).max()
            print(
                f"| {level} | {scheme.upper()} | {our_time:.1f} s | {their_time:.1f} s "
                f"| {their_time / our_time:.1f} | {difference:.0e} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
