"""From the networks' outputs to the metric Q = BᵀB. It takes anything with NumPy's arithmetic and a `sqrt`.

Whatever the outputs are, Q is positive semidefinite and bounded, so the energy stays convex.
"""

from collections.abc import Callable
from typing import Any

from tvflow.scheme._flux import Vector

Root = Callable[[Any], Any]


def plane_metric(outputs: Vector, stretch: Any, sqrt: Root) -> list[Any]:
    """Q's entries yy, yx and xx. The outputs give a symmetric B, with eigenvalues below `stretch`."""
    mean, upright, oblique = outputs
    radius = sqrt(upright * upright + oblique * oblique + 1e-6)
    along, across = (_rising(mean + sign * radius, stretch, sqrt) for sign in (1, -1))
    middle, half = (along * along + across * across) / 2, (along * along - across * across) / (2 * radius)
    # A little is held back, so that rounding cannot make the smaller eigenvalue negative.
    half = half * (1 - 1e-5)
    return [middle + half * upright, half * oblique, middle - half * upright]


def cell_metrics(below: Vector, above: Vector, stretch: Any, sqrt: Root) -> list[Any]:
    """The two metrics of a cell of a stack, from the outputs on the slices that it lies between.

    A slice has three outputs for its plane, three for the way to the next slice, and three for the way back.
    """
    return [
        *_half_metric(plane_metric(below[:3], stretch, sqrt), below[3:6], stretch, sqrt),
        *_half_metric(plane_metric(above[:3], stretch, sqrt), above[6:], stretch, sqrt),
    ]


def _half_metric(plane: Vector, outputs: Vector, stretch: Any, sqrt: Root) -> list[Any]:
    """Q's entries zz, zy, zx, yy, yx and xx: the plane's, and a derivative along the motion."""
    coupling, down, across = outputs
    z = _rising(coupling, stretch, sqrt) / sqrt(1 + down * down + across * across)
    y, x = z * down, z * across
    return [z * z, z * y, z * x, plane[0] + y * y, plane[1] + y * x, plane[2] + x * x]


def _rising(value: Any, stretch: Any, sqrt: Root) -> Any:
    """Rises from 0 to `stretch`."""
    value = value - 0.7
    return stretch / 2 * (1 + value / sqrt(1 + value * value))
