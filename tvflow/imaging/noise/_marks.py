"""Values that mark holes or a surround and are no measurement, such as the zeros of a depth map."""

import numpy as np

from tvflow.imaging._image import Image
from tvflow.imaging.noise._blocks import Blocks

_FEWEST_BLOCKS, _MOST_BLOCKS = 3, 32
_FEWEST_PAIRS = 40
# A mark lies this many of their own steps beyond the values beside it. Clipping leaves no such gap.
_LEAST_GAP = 8.0


def find_marks(blocks: Blocks) -> tuple[float, ...]:
    """The least or the greatest value, if it recurs in all colours at once, far from those around it."""
    varied = (blocks.lowest < blocks.highest).any(0)
    found = {}
    for ends, value in ((blocks.lowest, blocks.lowest.min()), (blocks.highest, blocks.highest.max())):
        holders = np.flatnonzero(varied & (ends == value).all(0))
        if len(holders) >= _FEWEST_BLOCKS:
            pixels = blocks.pixels[..., holders[:: -(-len(holders) // _MOST_BLOCKS)]]
            marked = (pixels == value).all(0)
            if _stands_apart(pixels, marked, value):
                found[float(value)] = np.mean(marked[1:] & marked[:-1]) < marked.mean() / 2
    # Scattered marks at both ends are salt and pepper, which is noise.
    return () if sum(found.values()) == 2 else tuple(found)


def marked_pixels(pixels: np.ndarray, marks: tuple[float, ...]) -> np.ndarray:
    """Of (channels, ...) pixels."""
    return np.logical_or.reduce([(pixels == np.float64(mark)).all(0) for mark in marks])


def without_marks(image: Image, marks: tuple[float, ...]) -> Image:
    """They count as missing, except where they are to be filled in."""
    if not marks:
        return image
    return image.without(
        marked_pixels(image.pixels, marks) & (True if image.trusted is None else image.trusted)
    )


def _stands_apart(pixels: np.ndarray, marked: np.ndarray, value: float) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):
        distances = np.abs(pixels - value).max(0)
        pairs = ~(marked[1:, 1:] | marked[:-1, :-1] | marked[1:, :-1] | marked[:-1, 1:])
        twists = np.abs(distances[1:, 1:] + distances[:-1, :-1] - distances[1:, :-1] - distances[:-1, 1:])
        counts = pairs.sum((0, 1))
        steps = np.where(pairs, twists, 0).sum((0, 1)) / np.maximum(2 * counts, 1)
        apart = np.where(marked, np.inf, distances).min((0, 1)) > _LEAST_GAP * steps
    # Beside the flat colours of a drawing, every value stands apart.
    telling = (counts >= _FEWEST_PAIRS) & ((pairs & (twists > 0)).sum((0, 1)) > counts / 2)
    return bool(telling.sum() >= _FEWEST_BLOCKS and apart[telling].mean() > 0.7)
