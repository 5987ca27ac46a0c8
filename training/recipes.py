"""What is trained: each network's layers, its constants, and the length of its run."""

from typing import NamedTuple

from tvflow.networks._layers import Layers


class Recipe(NamedTuple):
    channels: int
    shards: int
    steps: int
    constants: dict[str, float]
    layers: Layers = ()
    kept: float = 0.0
    """The share of a refined network's start that is mixed back in. That steadies it on real sensors."""


# The logarithm of the level, in the statistics' unit, that stands for a clean picture.
_ESTIMATOR = {"no_noise": -4.0}
# ρ and λ are in units of the noise's level, and chroma's λ is a share of luma's. `stretch` is the largest
# eigenvalue of B within a plane. The networks hardly heed what lies more than `support` pixels off.
_STEERING = {"rho": 0.3, "lam": 2.25, "chroma_share": 0.26, "stretch": 8.0, "support": 12}


def _u(fine: int, coarse: int, middle: Layers, sides: tuple[int, int]) -> Layers:
    return [
        ["reduce", "head", fine, 4],
        ["block", "early", 3, sides[0]],
        ["reduce", "down", coarse, 2],
        ["block", "middle", 3, 3],
        *middle,
        ["enlarge", "up"],
        ["block", "late", 3, 3],
        ["out", "out", sides[1]],
    ]


_SECOND = [["block", "second", 3, 3]]
# Each builds on those before it.
RECIPES = {
    "estimator_grey": Recipe(1, 21, 7_000, _ESTIMATOR),
    "estimator_colour": Recipe(3, 11, 5_000, _ESTIMATOR, kept=0.3),
    "steering_grey": Recipe(1, 6, 40_000, _STEERING, _u(16, 64, _SECOND, (3, 3))),
    "steering_colour": Recipe(3, 6, 12_000, _STEERING, _u(32, 48, _SECOND, (1, 1))),
    "coupling": Recipe(1, 0, 3_000, _STEERING, _u(16, 32, [], (3, 3))),
}
