"""Noise that grows by orders of magnitude with the brightness, and the change of values that evens it out."""

from dataclasses import dataclass, replace

import numpy as np

# The steering follows a smaller ratio between the noise of the brightest and the darkest parts by itself.
_LEAST_RATIO = 16.0
# Noise of this share of the brightness comes from few photons or looks, whose mean the transform distorts.
_SPARSE, _LEAST_RATIO_IF_SPARSE = 0.6, 100.0
# Below this share of `scale`, the noise is taken to fall no further.
_KNEE = 1 / 8
_POWERS = np.append(np.arange(0.35, 0.96, 0.05), 0.999)
_BINS, _FEWEST_BINS, _FEWEST_IN_A_BIN = 12, 5, 3
# Of the logarithm of the brightness, below which blocks cannot tell the power.
_LEAST_SCATTER = 0.2
_LEAST_POWER = 0.25
# The least ratio, and the worst RMS misfit of its logarithm.
_OF_BLOCKS, _OF_SQUARES = (_LEAST_RATIO, 0.45), (100.0, 1.0)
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


def guess_stabiliser(blocks: np.ndarray) -> Stabiliser | None:
    """From the finest detail of (channels, rows, columns, blocks), which may be noise or texture."""
    squares = blocks[:, _PROBES[:, None], _PROBES].mean(0).reshape(4, 3, 4, 3, -1)
    with np.errstate(over="ignore", invalid="ignore"):
        bends = squares[:, 0] - 2 * squares[:, 1] + squares[:, 2]
        bends = np.abs(bends[:, :, 0] - 2 * bends[:, :, 1] + bends[:, :, 2]).reshape(16, -1) / (6 * 0.6745)
        means = squares.mean((1, 3)).reshape(16, -1)
        # A block's median sees past stars and edges.
        middles, typical = (np.sort(each.T)[:, 7:9].mean(1) for each in (means, bends))
        # Detail below the step between stored values is lost anyway, so 8 bits never count as a wide range.
        steps = np.diff(np.unique(blocks[..., middles.argsort()[:4]]))
    bends, typical = (np.maximum(x, steps.min() if steps.size else 0) * (x > 0) for x in (bends, typical))
    # In a busy scene the decades lie side by side within each block, and its darkest parts are small.
    return _fit(means.ravel(), bends.ravel(), *_OF_SQUARES) or _fit(middles, typical, *_OF_BLOCKS)


def corrected(guess: Stabiliser, means: np.ndarray, levels: np.ndarray) -> Stabiliser | None:
    """From the brightness and the noise of blocks, in the values that `guess` gives. None if it was wrong."""
    slopes = guess.slope(guess.inverse(means))
    heights = np.log(slopes) / guess.power
    if len(heights) < _FEWEST_BINS * _FEWEST_IN_A_BIN or heights.std() < _LEAST_SCATTER:
        return replace(guess, power=min(guess.power, 0.5))
    power = float(np.polyfit(heights, np.log(levels * slopes), 1)[0])
    return replace(guess, power=min(power, float(_POWERS[-1]))) if power > _LEAST_POWER else None


def _fit(means: np.ndarray, levels: np.ndarray, ratio: float, worst_fit: float) -> Stabiliser | None:
    """From the brightness and noise of some blocks. None if the noise is even enough, or follows no law."""
    usable = np.isfinite(means) & (levels > 0) & (levels < np.inf)
    if usable.sum() < _FEWEST_BINS * _FEWEST_IN_A_BIN:
        return None
    order = np.lexsort((levels[usable], means[usable]))
    means, levels = means[usable][order], levels[usable][order]
    darkest, quietest = means[1], np.median(levels[: max(min(len(levels) // 20, 60), 5)])
    if levels[-len(levels) // 20 :].max() < ratio * quietest:
        return None
    heights = np.arcsinh((means - darkest) / (4 * quietest))
    cuts = heights.searchsorted(np.linspace(0, heights[-2 - len(means) // 300], _BINS + 1)[1:-1])
    # Texture adds to a block's detail, so a rather quiet block stands for each range of brightness.
    chosen = [
        members[levels[members].argsort()[len(members) // 3]]
        for members in np.split(np.arange(len(means)), cuts)
        if len(members) >= max(_FEWEST_IN_A_BIN, len(means) // 200)
    ]
    if len(chosen) < _FEWEST_BINS:
        return None
    levels, above = levels[chosen], np.maximum(means[chosen] - darkest, 0)
    relative = levels[2:] / np.maximum(above[2:], quietest)
    ratio = ratio if np.median(relative) < _SPARSE else max(ratio, _LEAST_RATIO_IF_SPARSE)
    if levels[-1] < ratio * levels[:2].min():
        return None
    # The transform must not bend within one photon. For photons alone, both give about Anscombe's 3/8 of one.
    least = max(1.5 * quietest, 3 / 8 * np.min(relative * levels[2:]), np.max(2 * levels - 2.5 * above))
    scales = least * np.geomspace(1, 200, 24)
    laws = _POWERS[:, None, None] * np.log1p(above / scales[:, None])
    misfits = (np.log(levels) - laws).std(-1)
    power, scale = np.unravel_index(misfits.argmin(), misfits.shape)
    if misfits.min() > worst_fit or np.ptp(laws[power, scale]) < np.log(_LEAST_RATIO):
        return None
    return Stabiliser(float(darkest - scales[scale]), float(scales[scale]), float(_POWERS[power]))
