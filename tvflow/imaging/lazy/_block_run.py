"""One call's work on an array that is not in memory: all that its blocks have to agree on."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tvflow._memory import require_memory
from tvflow._note import Note
from tvflow.grid._domain import Box
from tvflow.imaging._axes import CHANNEL, Axes
from tvflow.imaging._image import Summary, images_of
from tvflow.imaging._inputs import arranged_weights, part_in
from tvflow.imaging._notes import on_frames
from tvflow.imaging._options import Options
from tvflow.imaging._period import BAYER, ONE_PLANE, Period
from tvflow.imaging._run import Run, Whole
from tvflow.imaging.defects._hot_pixels import REACH, Rules
from tvflow.imaging.defects._interleaving import find_period
from tvflow.imaging.encodings._correction import reach_of
from tvflow.imaging.lazy._blocks import Chunks, join_chunks, largest, of_whole_images
from tvflow.imaging.lazy._sample import outlier_rules, survey
from tvflow.imaging.lazy._weights import survey_weights
from tvflow.imaging.noise._image_noise import ImageNoise
from tvflow.imaging.noise._noise import Noise
from tvflow.imaging.plan._planner import Planner
from tvflow.imaging.series._signs import on_series
from tvflow.imaging.solve._tiling import Window

# This covers a round hole twice, and along a band the first fill forgets its ends by e⁻⁶ within it.
_DEPTHS_PER_OVERLAP = 4
_HOT_PIXEL_OVERLAP = REACH + _DEPTHS_PER_OVERLAP
# Blank areas are told from squares of 3 × 3 pixels.
_STRIPE_OVERLAP = 2


class Solved(NamedTuple):
    """What came of one block."""

    pixels: np.ndarray
    error: float
    """A bound on the root of the sum of its squared errors, as `Result.error_bound` means them."""
    size: int
    """How many values were solved, with the overlap."""
    newton_iterations: int
    notes: tuple[Note, ...]


class BlockRun:
    """`array` needs a shape, a dtype and slicing. No pixels are kept, so this is cheap to send to a worker.

    `reported` and `period` are as for `Run`. If the noise is given and not `reported`, nothing is read but a
    sample for `hot_pixels`. `spread` is the range of the values, if that is known.
    """

    def __init__(
        self,
        array: Any,
        options: Options,
        *,
        reported: bool = False,
        period: Period | None = None,
        spread: float | None = None,
    ) -> None:
        self._planner = planner = Planner(array.shape, array.dtype, options)
        self.axes = axes = planner.axes
        self.storage = planner.storage
        self._itemsize = max(array.dtype.itemsize, self.storage.dtype.itemsize)
        weights = arranged_weights(options.weights, axes)
        least_weight, depth = survey_weights(weights, planner.axes)

        noise = planner.known_noise(reported=reported)
        self.notes = tuple(on_frames(axes, options))
        is_whole = hasattr(array, "chunks") and of_whole_images(array.chunks, axes) is not None
        self._measures = is_whole and planner.known_noise(reported=False) is None
        """Whether the blocks hold whole images, and find the noise of each as in memory."""
        self.period = planner.known_period(period)
        """None if each block has to tell from its own pixels."""
        if noise is None or reported:
            found = survey(array, planner, weights, known=noise, period=period)
            spread = found.spread if noise is None else spread
            noise, self.period, self.notes = found.noise, found.noise._period, self.notes + found.notes
        self.noise = noise
        self.notes += tuple(on_series(array, axes, options, noise) if reported else ())
        self._rules = None
        if options.hot_pixels and not is_whole:
            self._rules = outlier_rules(array, planner, weights, self.period)
        assumed = planner.assumed(noise)
        self._distinct = distinct = _distinct_images(axes, assumed)
        noises = [self._pinned(each, spread) for each in assumed._fitted_to(distinct)._images]
        self._noises = np.reshape(np.array(noises), distinct.stack_shape)

        described = [(planner.hardest_case(each, least_weight), each) for each in noises]
        plans = [plan for each in described if (plan := planner.plan(*each))]
        self.smoothings = smoothings = [planner.smoothing(*each) for each in described]
        self.settings = planner.settings(self._noise_of(self._noises), smoothings, [None])
        if self._measures or any(each.slices for each in noises):
            self.settings |= {"rho": options.rho, "lam": options.lam}
        self.smooths = bool(plans) or self._measures
        reaches = np.max([[0.0] * len(planner.pixel_sizes), *(plan.overlaps() for plan in plans)], axis=0)
        self._widths = reaches + _DEPTHS_PER_OVERLAP * depth + planner.model.stride - 1
        self._widths[-2:] += _HOT_PIXEL_OVERLAP * options.hot_pixels + _STRIPE_OVERLAP * options.stripes
        self._widths[-2:] = np.maximum(self._widths[-2:], reach_of(options, axes.colours))
        # A block that has to tell its period is given the overlap of the commonest.
        self._provided = self.period or (BAYER if axes.has_room_for(BAYER) else ONE_PLANE)
        self.overlap = self._overlap(self._provided)
        """Along each axis, how many pixels a block is given beyond its own."""

    def blocks(self, chunks: Chunks, side: int = 1) -> Chunks:
        """The sizes of the blocks for an array with these chunks. See `join_chunks`."""
        if self._measures:
            chunks = of_whole_images(chunks, self.axes) or chunks
        blocks = join_chunks(chunks, self.axes, self._overlap(self.period or ONE_PLANE), self.overlap, side)
        loaded = [
            [min(max(sizes) + 2 * width, sum(sizes))]
            for sizes, width in zip(blocks, self.overlap, strict=True)
        ]
        require_memory(
            2 * self._itemsize * largest(loaded),
            f"whole chunks with an overlap of {max(self.overlap)} pixels make too large a block; use smaller "
            "chunks, or raise rho, lam or tol, or mark wide areas of weight 0 as missing instead",
        )
        return blocks

    def window(self, core: Box) -> Window:
        """The block `core` with its overlap, or as much of that as starts at a multiple of the stride."""
        return self._window(core, self._provided, tuple(slice(0, size) for size in self.axes.shape))

    def solve(
        self,
        window: Window,
        pixels: np.ndarray,
        weights: np.ndarray | None,
        stripes: Sequence[np.ndarray],
        progress: Callable[[float], object] | None = None,
        whole: Whole | None = None,
    ) -> Solved:
        """The window's core, denoised from the pixels, weights and offsets of stripes in its box."""
        planner, period = self._planner, self.period
        if period is None:
            axes = replace(self.axes, shape=pixels.shape)
            period = find_period(images_of(pixels, axes, weights, planner.options.nodata))
            # Fields are told less surely in a block than in the image whose noise was given, which had none.
            period = ONE_PLANE if planner.options.noise and min(period) == 1 else period
        needed = self._window(window.core, period, window.box)
        box = window.local(needed.box)
        options = replace(
            planner.options_of_parts(),
            weights=part_in(weights, box),
            progress=progress,
            **self._noise_options(window.core, needed.box),
        )
        offsets = [part_in(each, box) for each in stripes]
        result = Run(
            pixels[box],
            options,
            period=period,
            stripes=offsets,
            rules=self._rules_in(window.core),
            whole=whole,
        ).solve()
        pixels = result.image[needed.local(needed.core)]
        error = result.error_bound * math.sqrt(result.image.size)
        return Solved(pixels, error, result.image.size, result.newton_iterations, result.notes)

    def _rules_in(self, core: Box) -> list[Rules] | None:
        """For each image of a block."""
        if self._rules is None:
            return None
        axes = self.axes
        sizes = (axes.shape[axis] if axes.letters[axis] == CHANNEL else 1 for axis in axes.independent)
        numbers = np.broadcast_to(np.arange(len(self._rules)).reshape(tuple(sizes)), axes.stack_shape)
        return [
            self._rules[number] for number in np.ravel(numbers[*(core[axis] for axis in axes.independent)])
        ]

    def _noise_options(self, core: Box, box: Box) -> dict[str, Any]:
        distinct, strength = self._distinct, self._planner.options.strength
        if self._measures:
            channels = core[self.axes.letters.find(CHANNEL)]
            return {"strength": strength[channels]} if isinstance(strength, tuple) else {}
        part = tuple(core[axis] if distinct.shape[axis] > 1 else slice(None) for axis in distinct.independent)
        noise = self._noise_of(np.asarray(self._noises[part]))
        if len(self.axes.space) == 3:
            noise = replace(
                noise, _images=tuple(each.of_slices(box[self.axes.space[0]]) for each in noise._images)
            )
        return {"noise": noise, "sigma": None, "strength": 1.0, "chroma": 1.0}

    def _steps(self, period: Period) -> list[int]:
        """Along each axis, how far apart the pixels of one image lie."""
        return [{"Y": period.rows, "X": period.columns}.get(letter, 1) for letter in self.axes.letters]

    def _overlap(self, period: Period) -> list[int]:
        widths = dict(zip(reversed(self.axes.space), reversed(self._widths), strict=False))
        return [
            math.ceil(min(step * widths.get(axis, 0), size))
            for axis, (step, size) in enumerate(zip(self._steps(period), self.axes.shape, strict=True))
        ]

    def _window(self, core: Box, period: Period, within: Box) -> Window:
        box = []
        for span, width, step, room in zip(
            core, self._overlap(period), self._steps(period), within, strict=True
        ):
            start = max(span.start - width, room.start)
            start += -start % (step * self._planner.model.stride) if width else 0
            box.append(slice(min(start, span.start), min(span.stop + width, room.stop)))
        return Window(tuple(box), core)

    def _noise_of(self, noises: np.ndarray) -> Noise:
        kept = [axis for axis, size in enumerate(noises.shape) if size > 1]
        letters = "".join(self.axes.stack_letters[axis] for axis in kept)
        return Noise(
            tuple(noises.flat), letters, tuple(noises.shape[axis] for axis in kept), self.period or ONE_PLANE
        )

    def _pinned(self, noise: ImageNoise, spread: float | None) -> ImageNoise:
        """With a lam and no noise, each block would make up a noise level from its own range."""
        planner = self._planner
        if noise.sigma > 0 or not planner.needs_noise:
            return noise
        smoothing = planner.smoothing(Summary(high=spread or planner.data_range), noise)
        if smoothing is None:
            return noise
        if spread is None:
            raise ValueError(
                "with lam and a noise of 0 the smoothing depends on the range of the whole array, which is "
                "not in memory; give a sigma above 0, or leave the noise to be measured"
            )
        return ImageNoise.white(smoothing.level)


def _distinct_images(axes: Axes, noise: Noise) -> Axes:
    """The axes with one image wherever the noise does not vary."""
    varying = set(zip(noise._stack_letters, noise._stack_shape, strict=True))
    shape = list(axes.shape)
    for axis in axes.independent:
        if (axes.letters[axis], shape[axis]) not in varying:
            shape[axis] = 1
    return replace(axes, shape=tuple(shape))
