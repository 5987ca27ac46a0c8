"""Noise that grows by orders of magnitude with the brightness, and the change of values that evens it out."""

from dataclasses import dataclass

import numpy as np

# The steering follows a smaller ratio between the noise of the brightest and the darkest parts by itself.
_LEAST_RATIO = 16.0
# Noise of this share of the brightness comes from few photons or looks, whose mean the transform distorts.
_SPARSE, _LEAST_RATIO_IF_SPARSE = 0.6, 100.0
# Below this share of `scale`, the noise is taken to fall no further.
_KNEE = 1 / 8
_POWERS = np.append(np.arange(0.35, 0.96, 0.05), 0.999)
_BINS, _FEWEST_BINS, _FEWEST_IN_A_BIN = 12, 5, 3
_WORST_FIT = 0.45
# The middles of 4 × 4 small squares in a block, which are their own mirror image.
_PROBES = (np.array([1, 5, 10, 14])[:, None] + [-1, 0, 1]).ravel()


@dataclass(frozen=True)
class Stabiliser:
    """Box and Cox's transform, for noise that is in proportion to (value − `zero`) ** `power`.

    A power of ½ suits photons, and one of 1 speckle and renders. The slope is 1 at `zero` + `scale`.
    """

    zero: float
    scale: float
    power: float
    sigma: float = 0.0
    """The noise that was measured in the stabilised values."""
    gain: float = 1.0
    """The noise in the image's own values, over that."""

    def forward(self, values: np.ndarray | float) -> np.ndarray:
        heights, rest = self._heights(values), 1 - self.power
        bent = np.maximum(heights, _KNEE)
        return self.scale * (np.expm1(rest * np.log(bent)) / rest + (heights - bent) / _KNEE**self.power)

    def inverse(self, values: np.ndarray, variances: np.ndarray | float = 0.0) -> np.ndarray:
        """To second order, the mean of what gives `values` on average, with these `variances` about them."""
        rest, knee = 1 - self.power, self.forward(self.zero + _KNEE * self.scale)
        bent = np.maximum(values, knee)
        heights = np.exp(np.log1p(rest * bent / self.scale) / rest)
        lift = self.power / 2 * heights ** (2 * self.power - 1) * variances / self.scale
        return self.zero + self.scale * heights + (values - bent) * _KNEE**self.power + lift

    def slope(self, values: np.ndarray | float) -> np.ndarray:
        """That of `inverse`, at these values of the image."""
        return np.maximum(self._heights(values), _KNEE) ** self.power

    def _heights(self, values: np.ndarray | float) -> np.ndarray:
        return np.subtract(values, self.zero, dtype=np.float64) / self.scale


def may_be_wide(lowest: np.ndarray, highest: np.ndarray) -> bool:
    """A quick first test, on the extremes of each block."""
    with np.errstate(over="ignore"):
        ranges = (highest - lowest).max(0)
        return bool(ranges.max() > _LEAST_RATIO * ranges.min())


def rough_levels(blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The brightness and the finest detail of (channels, rows, columns, blocks), past stars and edges."""
    squares = blocks[:, _PROBES[:, None], _PROBES].mean(0).reshape(4, 3, 4, 3, -1)
    with np.errstate(over="ignore", invalid="ignore"):
        bends = squares[:, 0] - 2 * squares[:, 1] + squares[:, 2]
        bends = np.abs(bends[:, :, 0] - 2 * bends[:, :, 1] + bends[:, :, 2])
        means, bends = (np.sort(x.reshape(16, -1).T)[:, 7:9].mean(1) for x in (squares.mean((1, 3)), bends))
        # Detail below the step between stored values is lost anyway, so 8 bits never count as a wide range.
        steps = np.diff(np.unique(blocks[..., means.argsort()[:4]]))
    return means, np.maximum(bends / (6 * 0.6745), steps.min() if steps.size else 0) * (bends > 0)


def fit_stabiliser(means: np.ndarray, levels: np.ndarray) -> Stabiliser | None:
    """From the brightness and noise of some blocks. None if the noise is even enough, or follows no law."""
    usable = np.isfinite(means) & (levels > 0) & (levels < np.inf)
    if usable.sum() < _FEWEST_BINS * _FEWEST_IN_A_BIN:
        return None
    order = np.lexsort((levels[usable], means[usable]))
    means, levels = means[usable][order], levels[usable][order]
    darkest, quietest = means[1], np.median(levels[: max(len(levels) // 20, 5)])
    if levels[-len(levels) // 20 :].max() < _LEAST_RATIO * quietest:
        return None
    heights = np.arcsinh((means - darkest) / (4 * quietest))
    cuts = heights.searchsorted(np.linspace(0, heights[-2], _BINS + 1)[1:-1])
    # Texture adds to a block's detail, so a rather quiet block stands for each range of brightness.
    chosen = [
        members[levels[members].argsort()[len(members) // 3]]
        for members in np.split(np.arange(len(means)), cuts)
        if len(members) >= max(_FEWEST_IN_A_BIN, len(means) // 100)
    ]
    if len(chosen) < _FEWEST_BINS:
        return None
    levels, above = levels[chosen], np.maximum(means[chosen] - darkest, 0)
    relative = levels[2:] / np.maximum(above[2:], quietest)
    ratio = _LEAST_RATIO if np.median(relative) < _SPARSE else _LEAST_RATIO_IF_SPARSE
    if levels[-1] < ratio * levels[:2].min():
        return None
    # The transform must not bend within one photon. For photons alone, both give about Anscombe's 3/8 of one.
    least = max(1.5 * quietest, 3 / 8 * np.min(relative * levels[2:]), np.max(2 * levels - 2.5 * above))
    scales = least * np.geomspace(1, 200, 24)
    laws = _POWERS[:, None, None] * np.log1p(above / scales[:, None])
    misfits = (np.log(levels) - laws).std(-1)
    power, scale = np.unravel_index(misfits.argmin(), misfits.shape)
    if misfits.min() > _WORST_FIT or np.ptp(laws[power, scale]) < np.log(_LEAST_RATIO):
        return None
    return Stabiliser(float(darkest - scales[scale]), float(scales[scale]), float(_POWERS[power]))
