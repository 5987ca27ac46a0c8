"""Compute the coarse levels of tvflow/verification/reference.csv again with scikit-fem, and compare.

    python -m benchmarks.speed.verification_reference [--levels N]

The new rows go to stdout, in the file's format. The run fails if one differs from the file by more than the
file's rounding. Nothing of tvflow is imported: the meshes, sources, solver and norms are all here.
"""

import argparse
import csv
import itertools
import sys
from pathlib import Path

import numpy as np
import skfem
from skfem.helpers import dot, grad

REFERENCE = Path(__file__).parents[2] / "tvflow" / "verification" / "reference.csv"
ELEMENTS = {"p1": skfem.ElementTriP1, "cr": skfem.ElementTriCR}
CENTROID = np.full((2, 1), 1 / 3), np.array([0.5])
# The significant digits that the file has of each value.
DIGITS = {"E1": 7, "E2": 7, "E3": 7, "area_t0": 9, "area_t0.1": 9, "area": 9, "error_t0.1": 6, "error": 6}

# One tile of "mesh1" of the FVCA5 benchmark (Herbin and Hubert 2008), in twentieths of its side.
TILE_POINTS = [
    (0, 0), (10, 0), (20, 0), (20, 10), (20, 20), (10, 20), (0, 20), (0, 10),
    (6, 6), (13, 7), (14, 14), (7, 13),
]  # fmt: skip
TILE_TRIANGLES = [
    (0, 1, 8), (0, 8, 7), (1, 2, 9), (1, 9, 8), (2, 3, 9), (3, 4, 10), (3, 10, 9),
    (4, 5, 10), (5, 6, 11), (5, 11, 10), (6, 7, 11), (7, 8, 11), (8, 9, 11), (9, 10, 11),
]  # fmt: skip

# The q of Tests 1 and 2, whose solution is cos(t) q(x) q(y), and its derivative.
_QUINTIC = np.polynomial.Polynomial.fromroots([0, 0, 0, 1, 1])
PROFILES = {
    "1": (lambda s: np.cos(np.pi * s), lambda s: -np.pi * np.sin(np.pi * s)),
    "2": (_QUINTIC, _QUINTIC.deriv()),
}


def mesh_of(level):
    tiles = 2**level
    tile = np.array(TILE_POINTS)[np.array(TILE_TRIANGLES)]
    corners = np.array([tile + 20 * np.array(place) for place in itertools.product(range(tiles), repeat=2)])
    points, numbers = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)
    return skfem.MeshTri((points / (20 * tiles)).T.copy(), numbers.reshape(-1, 3).T.copy())


def length(p, rho):
    return np.sqrt(rho**2 + p[0] ** 2 + p[1] ** 2)


@skfem.BilinearForm
def mass_form(u, v, _):
    return u * v


@skfem.LinearForm
def source_form(v, w):
    return w.f * v


@skfem.LinearForm
def flux_form(v, w):
    return dot(w.p, grad(v)) / w.length


@skfem.BilinearForm
def jacobian_form(u, v, w):
    return dot(grad(u), grad(v)) / w.length - dot(w.p, grad(u)) * dot(w.p, grad(v)) / w.length**3


class Scheme:
    """Implicit Euler steps, each solved by Newton's method with a direct solve in every iteration."""

    def __init__(self, name, level, rho, dt):
        self.exact = skfem.Basis(mesh_of(level), ELEMENTS[name](), intorder=5)
        self.centroid = skfem.Basis(self.exact.mesh, self.exact.elem, quadrature=CENTROID)
        self.mass, self.rho, self.dt = mass_form.assemble(self.exact), rho, dt

    def area(self, u):
        return np.sum(self.centroid.dx * length(self.centroid.interpolate(u).grad, self.rho))

    def step(self, u, load=0.0, fixed=()):
        right_side = self.mass @ u + self.dt * load
        free = np.setdiff1d(np.arange(len(u)), fixed)

        def energy(v):
            return v @ (self.mass @ v / 2 - right_side) + self.dt * self.area(v)

        for _ in range(200):
            p = self.centroid.interpolate(u).grad
            slopes = {"p": p, "length": length(p, self.rho)}
            residual = self.mass @ u + self.dt * flux_form.assemble(self.centroid, **slopes) - right_side
            jacobian = self.mass + self.dt * jacobian_form.assemble(self.centroid, **slopes)
            correction = skfem.solve(*skfem.condense(jacobian, residual, I=free))
            # Convergence is quadratic, so what this correction leaves is at the level of rounding.
            if np.abs(correction).max() <= 1e-8 * np.abs(u).max():
                return u - correction
            allowed = energy(u) + 1e-15
            while energy(u - correction) > allowed:
                correction /= 2
            u = u - correction
        raise RuntimeError("Newton's method did not converge")


def manufactured(test, name, level, rho, quadrature):
    """E1, E2 and E3 of Test 1 or 2."""
    h = 0.5 ** (level + 1)
    rho = {"h": h, "sqrt-h": np.sqrt(h)}.get(rho) or float(rho)
    scheme, (q, dq) = Scheme(name, level, rho, dt=h), PROFILES[test]
    basis = scheme.exact if quadrature == "exact" else scheme.centroid
    x, y = np.asarray(basis.global_coordinates())

    def gradient(x, y):
        return np.array([dq(x) * q(y), q(x) * dq(y)])

    def source(t):
        """∂u/∂t − div F(∇u). A tiny imaginary step differentiates it, with no formula to get wrong."""
        along_x, along_y = np.cos(t) * gradient(x + 1e-30j, y), np.cos(t) * gradient(x, y + 1e-30j)
        divergence = (along_x[0] / length(along_x, rho) + along_y[1] / length(along_y, rho)).imag / 1e-30
        return -np.sin(t) * q(x) * q(y) - divergence

    def norms(function, p):
        return [np.sum(basis.dx * each) for each in (function**2, length(p, 0), length(p, 0) ** 2)]

    def sampled(u):
        field = basis.interpolate(u)
        return np.asarray(field), field.grad

    u = q(basis.doflocs[0]) * q(basis.doflocs[1])
    target, target_gradient = (q(x) * q(y), gradient(x, y)) if quadrature == "exact" else sampled(u)
    errors, sizes = [], []
    for t in h * np.arange(1, round(1 / h) + 1):
        u = scheme.step(u, source_form.assemble(basis, f=source(t)))
        function, p = sampled(u)
        errors.append(norms(function - np.cos(t) * target, p - np.cos(t) * target_gradient))
        sizes.append(norms(np.cos(t) * target, np.cos(t) * target_gradient))
    largest, summed = (over(errors, axis=0) / over(sizes, axis=0) for over in (np.max, np.sum))
    return {"E1": np.sqrt(largest[0]), "E2": summed[1], "E3": np.sqrt(summed[2])}


def scherk(name, level):
    """The areas and errors of Test 3."""
    scheme = Scheme(name, level, rho=1.0, dt=0.001)
    (x, y), boundary = scheme.exact.doflocs, scheme.exact.get_dofs().all()
    surface = 0.25 + np.log(np.cos(y - 0.5) / np.cos(x - 0.5))
    u = surface + x * (1 - x) * y * (1 - y) + 0.25 * ((x - 0.5) ** 2 + (y - 0.5) ** 2 <= 0.16)
    values = {"area_t0": scheme.area(u)}
    for steps, suffix in ((100, "_t0.1"), (900, "")):
        for _ in range(steps):
            u = scheme.step(u, fixed=boundary)
        values |= {f"area{suffix}": scheme.area(u), f"error{suffix}": np.abs(u - surface).max()}
    return values


def in_last_digits(value, recorded, digits):
    """How far apart they are, in units of the last digit that the file has."""
    return abs(value - recorded) / 10 ** (np.floor(np.log10(recorded)) - digits + 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--levels", type=int, default=3, metavar="N", help="levels 1 to N (default: 3)")
    finest = parser.parse_args().levels
    lines = REFERENCE.read_text(encoding="utf-8").splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    writer = csv.DictWriter(sys.stdout, rows.fieldnames, lineterminator="\n")
    writer.writeheader()
    distances = []
    for row in rows:
        if (level := int(row["level"])) > finest:
            continue
        if row["test"] == "3":
            values = scherk(row["scheme"], level)
        else:
            values = manufactured(row["test"], row["scheme"], level, row["rho"], row["quadrature"])
        writer.writerow(row | {name: f"{value:.{DIGITS[name]}g}" for name, value in values.items()})
        distances += [in_last_digits(value, float(row[name]), DIGITS[name]) for name, value in values.items()]
    worst = np.max(distances)
    print(f"{len(distances)} values differ by at most {worst:.2f} in their last digit.", file=sys.stderr)
    sys.exit(0 if worst <= 1 else 1)


if __name__ == "__main__":
    main()
