"""From an array's images to those that are solved: without stripes or hot pixels, and in their planes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tvflow.imaging._axes import COLOUR, SPACE, Axes
from tvflow.imaging._image import Image, colours, images_of
from tvflow.imaging._options import Options
from tvflow.imaging._period import COMMON_MULTIPLE, ONE_PLANE, Period
from tvflow.imaging._windows import sample_of
from tvflow.imaging.defects._hot_pixels import Rules, find_outliers
from tvflow.imaging.defects._interleaving import find_period
from tvflow.imaging.defects._plane_noise import noise_of_planes
from tvflow.imaging.defects._remembered import remembered
from tvflow.imaging.defects._robust import planes_of, with_gaps
from tvflow.imaging.defects._stripes import blank_areas, row_offsets, rows_needed
from tvflow.imaging.noise._image_noise import ImageNoise
from tvflow.imaging.noise._noise import LEAST_NOISE, NoneFound
from tvflow.imaging.noise._slices import LEAST_SIDE, with_slices

# A long row's offset is measured on this many evenly spread pieces.
_PIECES = 8
_PIECE_LENGTH = 11 * COMMON_MULTIPLE
_VALUES_FOR_CONTRAST = 1 << 14


class Repair:
    """One image, before its noise is known. `stripes` are offsets in the shape of its samples.

    Without `rules` for its hot pixels, it finds them from all its pixels.
    """

    def __init__(
        self,
        image: Image,
        options: Options,
        *,
        period: Period,
        stripes: Sequence[np.ndarray] = (),
        rules: Rules | None = None,
    ) -> None:
        self._image = image = _without_stripes(image, stripes) if stripes else image
        self._period = period
        self._outliers = find_outliers(image, period=period, rules=rules) if options.hot_pixels else None

    @classmethod
    def of_sample(cls, sample: Image, options: Options, period: Period) -> "Repair":
        return cls(
            sample, options, period=period, stripes=_own_stripes(sample, period) if options.stripes else ()
        )

    def noise(self) -> ImageNoise:
        image = self._image
        if self._outliers is not None:
            image = image.ignoring(self._outliers.beyond(self._outliers.rules.typical))
        return noise_of_planes(image, self._period)

    def images(self, noise: ImageNoise) -> list[Image]:
        image = self._image
        if self._outliers is not None:
            image = image.ignoring(self._outliers.beyond(noise.sigma))
        return [image] if self._period == ONE_PLANE else list(map(image.part, self._period.planes()))


def measured_noise(image: Image, options: Options, period: Period, whole: Repair | None = None) -> ImageNoise:
    """With repairs, a large image is measured on a sample. `whole` is the image's own repair, if at hand."""
    sample = sample_of(image) if options.hot_pixels or options.stripes else image
    repair = whole if whole and sample is image else Repair.of_sample(sample, options, period)
    noise = repair.noise()
    if noise.sigma <= LEAST_NOISE * image.summary.spread:
        noise = _none_found(noise, sample_of(image))
    if len(image.shape) < 3 or min(image.shape[1:]) < LEAST_SIDE:
        return noise
    return with_slices(
        noise,
        image.shape[0],
        image,
        range(image.shape[0]),
        period,
        lambda numbers: (image.part(np.s_[..., each, :, :]) for each in numbers),
        lambda each: measured_noise(each, options, period),
    )


def or_none_found(noise: ImageNoise, sample: Image) -> ImageNoise:
    return noise if noise.sigma > LEAST_NOISE * sample.summary.spread else _none_found(noise, sample)


def _none_found(noise: ImageNoise, sample: Image) -> NoneFound:
    """Its contrast leaves out the most extreme values, unless they are all that varies."""
    contrast = 0.0
    if not sample.summary.is_flat:
        values = sample.pixels if sample.trusted is None else sample.pixels[:, sample.trusted]
        few = values.flat[:: values.size // _VALUES_FOR_CONTRAST | 1].astype(np.float64)
        contrast = float(np.ptp(np.percentile(few, (1, 99)))) or sample.summary.spread
    return NoneFound(ImageNoise.white(0.0).profiles, doubted=noise.doubted, contrast=contrast)


def sample_rules(sample: Image, options: Options, period: Period) -> Rules:
    """The rules for the hot pixels of the image that `sample` stands for."""
    return _rules(sample.pixels, sample.trusted, options.stripes, period)


@remembered(64)
def _rules(pixels: np.ndarray, trusted: np.ndarray | None, stripes: bool, period: Period) -> Rules:
    sample = Image(pixels, None if trusted is None else ~trusted[None])
    if stripes:
        sample = _without_stripes(sample, _own_stripes(sample, period))
    return find_outliers(sample, period=period).rules


def lines_needed(span: slice, size: int, period: Period) -> slice:
    """The rows or columns that `stripe_offsets` needs, to give those in `span` the whole's offsets."""
    step = period.colour_step
    start, stop = rows_needed(span.start // step, -(-span.stop // step), size // step)
    return slice(start * step, size if stop == size // step else stop * step)


def stripe_pieces(length: int) -> list[slice]:
    """The parts of a row or column on which its offset is measured. Their planes are in step."""
    if length <= _PIECES * _PIECE_LENGTH:
        return [slice(0, length)]
    starts = np.linspace(0, length - _PIECE_LENGTH, _PIECES).astype(int) // COMMON_MULTIPLE * COMMON_MULTIPLE
    return [slice(start, start + _PIECE_LENGTH) for start in starts.tolist()]


def stripe_sample(array: Any, along: int) -> Any:
    """The `stripe_pieces` of an array, or of its weights, joined along that axis. A Dask array stays lazy."""
    if array is None:
        return None
    pieces = [array[(slice(None),) * along + (span,)] for span in stripe_pieces(array.shape[along])]
    join = np.ma.concatenate if np.ma.isMaskedArray(pieces[0]) else np.concatenate
    return pieces[0] if len(pieces) == 1 else join(pieces, along)


def stripe_offsets(
    sample: np.ndarray,
    weights: np.ndarray | None = None,
    *,
    axes: Axes,
    along: int,
    nodata: float | None,
    period: Period | None,
) -> np.ndarray:
    """The offsets of the lines that run `along` an axis of a `stripe_sample`, which gets the length 1.

    The sample may hold only some of the planes. If `period` is None, it decides that too.
    """
    axes = replace(axes, shape=sample.shape)
    images = images_of(sample, axes, weights, nodata)
    step = (period or find_period(images)).colour_step
    # An axis of length 1 would not count as space.
    pairs = replace(axes, shape=(*sample.shape[:along], 2, *sample.shape[along + 1 :]))
    offsets = np.zeros(pairs.shape, np.float32)
    turn = (lambda plane: plane) if along == axes.space[-1] else np.transpose
    for image, out in zip(images, pairs.images(offsets), strict=True):
        for index, plane, trusted in planes_of(image):
            values, goal = turn(with_gaps(plane, trusted)), turn(out[index])
            for first in range(step):
                # In a mosaic, a row is compared with the next that has its colours, one colour at a time.
                lines = np.hstack([values[first::step, start::step] for start in range(step)])
                goal[first::step, 0] = row_offsets(lines)
    return offsets.take([0], along)


def _own_stripes(image: Image, period: Period) -> list[np.ndarray]:
    """The offsets of a small image's rows and columns, in the shape of its pixels."""
    if min(image.shape[-2:]) < 2:
        return []
    axes = Axes(image.pixels.shape, COLOUR + SPACE[-len(image.shape) :])
    offsets = (
        stripe_offsets(
            stripe_sample(image.pixels, along),
            None if image.trusted is None else stripe_sample(image.trusted[None], along),
            axes=axes,
            along=along,
            nodata=None,
            period=period,
        )
        for along in axes.space[-2:]
    )
    return [np.broadcast_to(each, axes.shape) for each in offsets]


def _without_stripes(image: Image, stripes: Sequence[np.ndarray]) -> Image:
    pixels = with_gaps(image.pixels, None)
    for index in np.ndindex(pixels.shape[:-2]):
        plane = pixels[index]
        np.subtract(
            plane, sum(colours(each)[index] for each in stripes), out=plane, where=~blank_areas(plane)
        )
    return image.with_pixels(pixels)
