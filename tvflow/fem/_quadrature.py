"""Quadrature rules on a triangle."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from tvflow.fem._inputs import Floats


class Rule(NamedTuple):
    """Points in barycentric coordinates, shape (q, 3), and weights that sum to 1."""

    points: Floats
    weights: Floats


def _radon_rule() -> Rule:
    """Radon's symmetric rule of seven points, exact to degree 5."""
    points, weights = [np.full(3, 1 / 3)], [9 / 40]
    for root in (-math.sqrt(15), math.sqrt(15)):
        twice = (6 + root) / 21
        points.extend(twice + (1 - 3 * twice) * np.eye(3))
        weights.extend([(155 + root) / 1200] * 3)
    return Rule(np.array(points), np.array(weights))


def _on_barycentric_subdivision(rule: Rule) -> Rule:
    """Apply `rule` on each of the six triangles that join a corner, a midpoint and the centroid."""
    piece = np.array([[1, 0, 0], [1 / 2, 1 / 2, 0], [1 / 3, 1 / 3, 1 / 3]])
    points = [rule.points @ piece[:, order] for order in itertools.permutations(range(3))]
    return Rule(np.concatenate(points), np.tile(rule.weights / 6, 6))


CENTROID = Rule(np.full((1, 3), 1 / 3), np.ones(1))
DEGREE_5 = _radon_rule()
SUBDIVIDED_DEGREE_5 = _on_barycentric_subdivision(DEGREE_5)
