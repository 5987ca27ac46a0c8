"""One call's work on an array that is not in memory: all that its blocks have to agree on."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tvflow._memory import require_memory
from tvflow.grid._domain import Box
from tvflow.imaging._axes import Layout
from tvflow.imaging._job import Job, given_noise
from tvflow.imaging._noise import Noise
from tvflow.imaging._noise_model import NoiseModel
from tvflow.imaging._options import Options
from tvflow.imaging._plan import choose_parameters
from tvflow.imaging._source import check_dtype, colours, default_data_range
from tvflow.imaging._stitching import margins
from tvflow.imaging._tiling import Window
from tvflow.imaging.lazy._blocks import Chunks, join_chunks, largest
from tvflow.imaging.lazy._survey import survey

# A tile's margin is widened where its seams fail their check. Blocks have no such second chance.
_MARGINS_PER_OVERLAP = 1.5
# In noise levels. Margins grow with an image's contrast, but no longer at this much.
_STAND_IN_CONTRAST = 200


class BlockJob:
    """It keeps no pixels, so it is cheap to send to a worker. `reported` is as for `Job`."""

    def __init__(self, array: Any, options: Options, reported: bool = False) -> None:
        check_dtype(array.dtype)
        self._layout = layout = Layout.of(array.shape, options.axes, options.channel_axis)
        self.dimensions = max(len(layout.space), 2)
        self._itemsize = array.dtype.itemsize
        self._data_range = options.data_range or default_data_range(array.dtype)
        # A block's own shape and noise must decide nothing.
        self._options = replace(
            options,
            axes=layout.axes,
            channel_axis=None,
            sigma=None,
            strength=1.0,
            data_range=self._data_range,
        )
        # Bad options are to raise before anything is read.
        layout.pixel_sizes(options.spacing)
        options.check_dimensions(len(layout.space))

        noise, spread = given_noise(options), None
        if noise is None and (reported or (options.depend_on_noise and options.strength > 0)):
            noise, spread = survey(array, layout)
        self.noise = noise or Noise._of(NoiseModel.white(0.0))
        self._distinct = _distinct_images(layout, self.noise)
        models = self.noise._times(options.strength)._for_each_image(self._distinct)
        self._models = np.reshape(
            np.array([self._pinned(model, spread) for model in models]), self._distinct.stack_shape
        )

        rehearsal = Job(self._stand_in(), replace(self._options, noise=self._noise_of(self._models)))
        self.settings = rehearsal.settings() | {"tol": options.tol}
        self.smooths = bool(rehearsal.plans)
        self.overlap = [0] * len(layout.shape)
        for plan in rehearsal.plans:
            for axis, margin in zip(reversed(layout.space), reversed(margins(plan)), strict=False):
                width = math.ceil(min(_MARGINS_PER_OVERLAP * margin, layout.shape[axis]))
                self.overlap[axis] = max(self.overlap[axis], width)

    def blocks(self, chunks: Chunks, side: int = 1) -> Chunks:
        """The sizes of the blocks for an array with these chunks. See `join_chunks`."""
        blocks = join_chunks(chunks, self._layout, self.overlap, side)
        loaded = [
            [min(max(sizes) + 2 * width, sum(sizes))]
            for sizes, width in zip(blocks, self.overlap, strict=True)
        ]
        require_memory(
            2 * self._itemsize * largest(loaded),
            f"whole chunks with an overlap of {max(self.overlap)} pixels make too large a block; use smaller "
            "chunks, or raise rho, lam or tol",
        )
        return blocks

    def window(self, core: Box) -> Window:
        spans = zip(core, self.overlap, self._layout.shape, strict=True)
        box = (slice(max(span.start - width, 0), min(span.stop + width, size)) for span, width, size in spans)
        return Window(tuple(box), core)

    def solve(
        self, block: np.ndarray, box: Box, progress: Callable[[float], object] | None = None
    ) -> np.ndarray:
        """Denoise a block with its overlap. Of `box`, its place, only the independent axes count."""
        distinct = self._distinct
        part = tuple(box[axis] if distinct.shape[axis] > 1 else slice(None) for axis in distinct.independent)
        noise = self._noise_of(np.asarray(self._models[part]))
        return Job(block, replace(self._options, noise=noise, progress=progress)).solve()[0]

    def _noise_of(self, models: np.ndarray) -> Noise:
        kept = [axis for axis, size in enumerate(models.shape) if size > 1]
        letters = "".join(self._layout.stack_axes[axis] for axis in kept)
        return Noise(tuple(models.flat), letters, tuple(models.shape[axis] for axis in kept))

    def _pinned(self, model: NoiseModel, spread: float | None) -> NoiseModel:
        """With a lam and no noise, each block would make up a noise level from its own range."""
        if model.levels[0] > 0 or not self._options.depend_on_noise:
            return model
        chosen = choose_parameters(
            model, self._options, self._data_range, spread or self._data_range, len(self._layout.space)
        )
        if chosen is None:
            return model
        if spread is None:
            raise ValueError(
                "with lam and a noise of 0 the smoothing depends on the range of the whole array, which is "
                "not in memory; give a sigma above 0, or leave the noise to be measured"
            )
        return NoiseModel.white(chosen.level)

    def _stand_in(self) -> np.ndarray:
        """A few pixels for each distinct image, whose plan needs as wide a margin as any block's."""
        layout = self._distinct
        array = np.ones(layout.shape)
        for samples, model in zip(layout.images(array), self._models.flat, strict=True):
            pixels = colours(samples)
            pixels[...] = model.pivot
            pixels[..., 0] += _STAND_IN_CONTRAST * (model.levels[0] or self._data_range)
        return array


def _distinct_images(layout: Layout, noise: Noise) -> Layout:
    """The layout with two pixels along each spatial axis, and one image wherever the noise does not vary."""
    varying = set(zip(noise._stack_axes, noise._stack_shape, strict=True))
    shape = list(layout.shape)
    for axis in layout.space:
        shape[axis] = 2
    for axis in layout.independent:
        if (layout.axes[axis], shape[axis]) not in varying:
            shape[axis] = 1
    return Layout(tuple(shape), layout.axes)
