"""The tuned constants of the two models, in units of the noise level.

`benchmarks/tune_steering.py` finds them, and with them the weights in `steering/_weights.py`.
"""

from typing import NamedTuple

PLAIN_LAM = 2.3
PLAIN_RHO = 0.1

STRETCH = 5.0
"""The largest eigenvalue of B. With it a given λ smooths about as much as in the plain model."""


class Recipe(NamedTuple):
    """The steered model's constants for one kind of noise."""

    lam: float
    red_blue: float
    """That channel's λ as a share of luma's."""
    green_magenta: float
    rho: float
    pilot_lam: float
    pilot_chroma_lam: float
    pilot_rho: float


WHITE = Recipe(
    lam=2.25, red_blue=0.26, green_magenta=0.14, rho=0.3, pilot_lam=2.5, pilot_chroma_lam=1.8, pilot_rho=0.15
)
CAMERA = Recipe(
    lam=3.5, red_blue=0.35, green_magenta=0.25, rho=0.3, pilot_lam=3.4, pilot_chroma_lam=3.0, pilot_rho=0.15
)


def recipe_for(correlation: float) -> Recipe:
    pairs = zip(WHITE, CAMERA, strict=True)
    return Recipe(*(white + correlation * (camera - white) for white, camera in pairs))
