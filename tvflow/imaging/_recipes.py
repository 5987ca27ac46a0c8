"""The tuned constants, in units of the noise level. `benchmarks/tune_steering.py` finds them."""

from typing import NamedTuple

PLAIN_LAM = 2.3
PLAIN_RHO = 0.1


class Recipe(NamedTuple):
    """The steered model's constants for one kind of noise."""

    lam: float
    chroma: float
    """Chroma's λ as a share of luma's."""
    rho: float
    pilot_lam: float
    pilot_rho: float
    blur: float
    across: float
    along: float


STRETCH = 5.0
WHITE = Recipe(2.25, 0.27, 0.07, 3.4, 0.15, 2.15, 0.086, 0.22)
CAMERA = Recipe(4.15, 0.27, 0.07, 3.4, 0.15, 1.4, 0.045, 0.26)


def recipe_for(correlation: float) -> Recipe:
    return Recipe(
        *(white + correlation * (camera - white) for white, camera in zip(WHITE, CAMERA, strict=True))
    )
