"""The pilot, a rough plain solution, and what the steering network is shown of it.

The pilot is a fixed number of Nesterov's steps with lumped P1 masses, and no solve to a tolerance. So it is a
function of the nearby pixels alone, and B does not depend on `tol`.
"""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from tvflow.grid._domain import Domain
from tvflow.grid._elements import Element, element_for
from tvflow.imaging.noise._profile import KNOTS, NoiseProfile
from tvflow.scheme._flux import dot, flux, times
from tvflow.simd._kernel import Stencil
from tvflow.simd._lattice import Offset
from tvflow.simd._loop import Field

LATTICE_REACH = 3

# A large ρ allows long steps, which take out most of the noise.
_RHOS = [0.13 * 1.16**remaining for remaining in reversed(range(11))]
_LAMS = (1.5, 1.1, 1.1)
# In the channel's own unit.
_LEAST_LEVEL, _MOST_LEVEL = 0.06, 10.0
_LARGEST_FEATURE = 30.0


class LevelCurve(NamedTuple):
    """The noise's variance as a broken line over the first channel's values, both in that channel's unit."""

    knots: tuple[float, ...]
    slopes: tuple[float, ...]
    """From each knot on."""
    start: float

    @classmethod
    def of(cls, noise: NoiseProfile, offset: float, step: float) -> "LevelCurve":
        """For a channel in which 0 is the brightness `offset`, and 1 is `step` brighter."""
        knots = (noise.darkest - offset + KNOTS * (noise.brightest - noise.darkest)) / step
        variances = np.array(noise.variances) / noise.spread**2
        if np.ptp(variances) == 0 or not np.all(np.diff(knots) > 0):
            return cls((0.0,) * len(KNOTS), (0.0,) * len(KNOTS), 1.0)
        # Small bright things outshine every block, and their photon noise goes on rising.
        beyond = max(variances[-1] - variances[0], 0) / (knots[-1] - knots[0])
        slopes = [*(np.diff(variances) / np.diff(knots)).tolist(), float(beyond)]
        return cls(tuple(knots.tolist()), tuple(slopes), float(variances[0]))

    def scaled(self, factor: float) -> "LevelCurve":
        """For noise that is `factor` times as large, in the same unit."""
        slopes = tuple(factor**2 * slope for slope in self.slopes)
        return LevelCurve(self.knots, slopes, factor**2 * self.start)


def feature_count(channels: int) -> int:
    return 3 * channels + 1


def make_pilots(domain: Domain, g: np.ndarray, curve: LevelCurve, pilots: np.ndarray) -> np.ndarray:
    """Set the field `pilots` from the channels of the plane `g`. Returns the field of the noise's level."""
    lattice, element = domain.lattice, element_for("p1", 2)
    levels = lattice.empty()
    with lattice.arena.temporarily():
        masses = domain.with_element(element).masses
        ahead, forces = lattice.empty(), lattice.empty()
        if any(curve.slopes):
            _blur(lattice, g, masses, ahead, dilation=1)
            _blur(lattice, ahead, masses, levels, dilation=2)
            _level(lattice, levels, curve.start, *curve.knots, *curve.slopes)
        else:
            levels[...] = min(max(math.sqrt(curve.start), _LEAST_LEVEL), _MOST_LEVEL)
        for index, lam in enumerate(_LAMS[: len(g)]):
            data, u = g[index : index + 1], pilots[index : index + 1]
            u[...] = ahead[...] = data
            fields = (u, ahead, data, levels, domain.cells, masses, forces)
            for rho in _RHOS:
                curvature = 8 / rho + lam
                momentum = 1 - 2 / (math.sqrt(curvature / lam) + 1)
                _descend(lattice, *fields, rho, lam, 1 / curvature, momentum, element=element)
    return levels


def make_features(domain: Domain, g: np.ndarray, pilots: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """A field of the local level, and for each channel what the pilot removed and the pilot's gradient."""
    features = domain.lattice.empty(feature_count(len(g)))
    _describe(domain.lattice, g, pilots, levels, domain.cells, features, channels=len(g))
    return features


def compressed(value: Any) -> Any:
    """Small values count in proportion, and large ones by their root."""
    value = np.minimum(np.maximum(value, -_LARGEST_FEATURE), _LARGEST_FEATURE)
    return value / np.sqrt(1 + 0.5 * abs(value))


@Stencil
def _blur(source: Field, masses: Field, goal: Field, *, dilation: int) -> None:
    """A mean over the domain alone, so that its borders are treated like its middle."""
    taps = {-dilation: 1, 0: 2, dilation: 1}
    places = [(i, j) for i in taps for j in taps]
    weights = [taps[i] * taps[j] * masses[0, (i, j)] for i, j in places]
    goal[0] = dot(weights, [source[0, place] for place in places]) / np.maximum(sum(weights), 1e-3)


@Stencil
def _level(field: Field, start: Any, *curve: Any) -> None:
    knots, slopes = curve[: len(KNOTS)], curve[len(KNOTS) :]
    ends = [np.minimum(field[0], knot) for knot in knots[1:]] + [field[0]]
    variance = start + dot(
        slopes, [np.maximum(end - knot, 0.0) for end, knot in zip(ends, knots, strict=True)]
    )
    field[0] = np.sqrt(np.minimum(np.maximum(variance, _LEAST_LEVEL**2), _MOST_LEVEL**2))


@Stencil
def _descend(
    u: Field,
    ahead: Field,
    g: Field,
    levels: Field,
    cells: Field,
    masses: Field,
    forces: Field,
    rho: Any,
    lam: Any,
    step: Any,
    momentum: Any,
    *,
    element: Element,
) -> None:
    parts: dict[Offset, Any] = defaultdict(float)
    for simplex in element.simplices:
        gradient = times(simplex.gradients.tolist(), [ahead[0, corner] for corner in simplex.corners])
        value = flux(gradient, [0.0] * element.ndim, rho * levels[0]).value
        for corner, slope in zip(
            simplex.corners, (simplex.weight * simplex.gradients.T).tolist(), strict=True
        ):
            parts[corner] += dot(slope, value)
    force = forces.assemble(0, {corner: cells[0] * part for corner, part in parts.items()})
    new = ahead[0] - step * (levels[0] * force / np.maximum(masses[0], 1e-3) + lam * (ahead[0] - g[0]))
    ahead[0] = new + momentum * (new - u[0])
    u[0] = new


@Stencil
def _describe(g: Field, pilots: Field, levels: Field, cells: Field, out: Field, *, channels: int) -> None:
    level = levels[0]
    inside = np.maximum(
        np.maximum(cells[0], cells[0, (0, -1)]), np.maximum(cells[0, (-1, 0)], cells[0, (-1, -1)])
    )
    out[0] = inside * (3 * level - 2) / (level + 1)
    for c in range(channels):
        falling, rising = pilots[c, (1, 1)] - pilots[c], pilots[c, (1, 0)] - pilots[c, (0, 1)]
        out[3 * c + 1] = inside * 1.3 * compressed((g[c] - pilots[c]) / level)
        out[3 * c + 2] = cells[0] * 0.7 * compressed(2 * (falling + rising) / level)
        out[3 * c + 3] = cells[0] * 0.7 * compressed(2 * (falling - rising) / level)
