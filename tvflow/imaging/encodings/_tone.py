"""Keeping the light of values that went through a tone curve, after which noise has no mean of zero."""

import math

import numpy as np

from tvflow.imaging.noise._image_noise import ImageNoise

REACH = 20
"""How far off the pixels lie whose noise counts, with the cells that they are gathered in."""
_BLUR, _MOST_CELL = 8, 4
# The curve's second-order term is 0.7 v / u. These also allow for its higher terms, and for clipping at
# black, which raises the mean again. They were fitted on photographs from phones.
_LIFT, _SOFTENING, _FADE = 0.75, 1.8, 3.0
_VALUES_AT_ONCE = 1 << 16


def camera_share(noise: ImageNoise, colours: int) -> float:
    """From 0 to 1, how surely this is a sensor's noise as demosaicing and a tone curve have left it."""
    profile = noise.loudest
    if colours == 1 or not noise.is_joint(colours) or noise.kind != "correlated" or not noise.sigma:
        return 0.0
    rings = profile._rings(3)
    luma, chroma = rings[0], rings[1:].mean(0)
    signs = (
        # A camera's own denoiser takes out the finest grain, and has averaged the light before the curve.
        (luma[-2:].mean() / luma[:-2].mean(), (0.07, 0.12)),
        # Grey that is stored as colour has next to no noise in its colour.
        (chroma[:3].mean() / luma[:3].mean(), (0.15, 0.35)),
        # Demosaicing leaves colour noise coarse, unlike that of film or of a filter.
        (-chroma[3] / chroma[:2].mean(), (-0.4, -0.25)),
        # In linear light the variance rises with the brightness. The curve about evens it out.
        (-profile._rise(1), (-3.5, -2.5)),
    )
    return math.prod(float(np.interp(value, ends, (0, 1))) for value, ends in signs)


def lift(g: np.ndarray, u: np.ndarray, trusted: np.ndarray | None, share: float, stride: int) -> None:
    """Add to the floats `u`, in place, the light that they lost by being a mean of the plane `g`."""
    side = math.gcd(stride, _MOST_CELL)  # Blocks start at multiples of the stride, and so share the cells.
    height = side * math.ceil(_VALUES_AT_ONCE / side / g.shape[1])
    strips = [slice(start, start + height) for start in range(0, len(g), height)]
    squares, counts, peaks = [], [], []
    for strip in strips:
        present = np.ones(g[strip].shape, np.float32) if trusted is None else trusted[strip]
        with np.errstate(invalid="ignore", over="ignore"):
            removed = np.where(present, g[strip] - u[strip], 0)
        squares.append(_cells(np.add, np.square(removed, dtype=np.float64), side))
        counts.append(_cells(np.add, present.astype(np.float32, copy=False), side))
        peaks.append(_cells(np.maximum, np.where(present, g[strip], 0), side))
    total, count = (_blurred(np.concatenate(each), _BLUR / side) for each in (squares, counts))
    spreads, ceilings = np.sqrt(total / np.maximum(count, 1e-9)).astype(u.dtype), np.concatenate(peaks)
    for strip in strips:
        cells, values = slice(strip.start // side, strip.stop // side), u[strip]
        spread, ceiling = (_pixels(each[cells], side, values.shape) for each in (spreads, ceilings))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            ratio = values / spread
            gain = share * _LIFT * spread / (ratio + _SOFTENING) * (_FADE * (ratio - 1)).clip(0, 1)
            # No mean is brighter than all that it was taken of, so white stays white.
            gain = np.minimum(gain, ceiling - values) if side > 1 else gain
            np.add(values, gain, out=values, where=gain > 0, casting="unsafe")


def _cells(gather: np.ufunc, values: np.ndarray, side: int) -> np.ndarray:
    for _ in range(2):
        rows = values[::side].copy()
        for first in range(1, side):
            others = values[first::side]
            gather(rows[: len(others)], others, out=rows[: len(others)])
        values = rows.T
    return values


def _blurred(cells: np.ndarray, width: float) -> np.ndarray:
    """By a Gaussian that ends at twice its width. SciPy would add its import to the first call."""
    for _ in range(2):
        sums = cells.astype(np.float64)
        for step in range(1, round(2 * width) + 1):
            weight = math.exp(-((step / width) ** 2) / 2)
            sums[step:] += weight * cells[:-step]
            sums[:-step] += weight * cells[step:]
        cells = sums.T
    return cells


def _pixels(cells: np.ndarray, side: int, shape: tuple[int, ...]) -> np.ndarray:
    return cells.repeat(side, 1)[:, : shape[1]].repeat(side, 0)[: shape[0]]
