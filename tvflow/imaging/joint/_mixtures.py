"""What the components, solved apart, cannot know: a small place holds only a few materials."""

import numpy as np

from tvflow.imaging.joint._rare import local_patterns

_SIDE = {2: 6, 3: 4}
_MOST_COMPONENTS = 32


def refinement(noisy: np.ndarray, solved: np.ndarray) -> np.ndarray:
    """What to add to the solutions of (components, *space) in units of their noise, the strongest last."""
    change = np.zeros_like(solved)
    if len(solved) > 1:
        # A thin structure may be faint in every component, and yet clear in all of them together.
        change += local_patterns(noisy - solved)
        noisy, solved = noisy[-_MOST_COMPONENTS:], (solved + change)[-_MOST_COMPONENTS:]
        change[-_MOST_COMPONENTS:] += (_filtered(noisy, solved) - solved) / 2
    return change


def _filtered(noisy: np.ndarray, solved: np.ndarray) -> np.ndarray:
    """Wiener's filter across the components, with the covariance that their solutions have in each patch.

    The patches lie on several staggered grids.
    """
    count, *shape = noisy.shape
    side, total = _SIDE[len(shape)], np.zeros_like(solved)
    order = (*range(1, 2 * len(shape), 2), 0, *range(2, 2 * len(shape) + 1, 2))
    for start in range(side):
        widths = [(0, 0), *((start, -(size + start) % side) for size in shape)]
        padded = np.pad([noisy, solved], [(0, 0), *widths], "symmetric")
        split = (count, *np.ravel([(size // side, side) for size in padded.shape[2:]]))
        cuts = [each.reshape(split).transpose(order) for each in padded]
        g, u = (cut.reshape(-1, count, side ** len(shape)).astype(np.float64) for cut in cuts)
        means = u.mean(2, keepdims=True)
        covariances = (u - means) @ (u - means).swapaxes(1, 2) / u.shape[2]
        filtered = g - np.linalg.inv(covariances + np.eye(count)) @ (g - means)
        cuts[1][...] = filtered.reshape(cuts[1].shape)
        total += padded[1][:, *(slice(start, start + size) for size in shape)]
    return total / side
