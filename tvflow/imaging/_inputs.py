"""What users pass as an image or as weights: arrays of NumPy, Dask and xarray, and Pillow's images."""

import math
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from tvflow._axes import axes_of_names, axes_of_shape
from tvflow.imaging._axes import CHANNEL, COLOUR, SPACE, Axes
from tvflow.imaging._options import Options

# Any other mode of several bands is grey or RGB, perhaps with alpha.
_SEPARATE_BANDS = ("CMYK", "YCbCr", "LAB", "HSV")


def is_instance(thing: object, module: str, name: str) -> bool:
    """These modules are slow to import, and whoever has one of their objects has imported them."""
    return isinstance(thing, getattr(sys.modules.get(module), name, ()))


def is_dask_array(thing: object) -> bool:
    return is_instance(thing, "dask.array", "Array")


def in_memory(image: Any, options: Options) -> tuple[np.ndarray, Options]:
    """The image as an array, perhaps masked, and the options with the axes that the image states."""
    if isinstance(image, str | bytes) or hasattr(image, "__fspath__"):
        raise TypeError("the image must be an array, not a file name; read it with tvflow.io.read(name)")
    if is_dask_array(image):
        raise TypeError(
            "solve and flow need the whole image in memory; pass image.compute(), or call denoise or "
            "on_demand, which keep a Dask array lazy"
        )
    stated = None
    if is_instance(image, "PIL.Image", "Image"):
        stated = _pillow_axes(image)
    elif is_instance(image, "xarray", "DataArray"):
        stated = _xarray_axes(image)
        if is_instance(options.weights, "xarray", "DataArray"):
            options = replace(options, weights=_by_name(options.weights, image.dims))
    if stated and options.axes is None and options.channel_axis is None:
        options = replace(options, axes=stated)
    return as_array(image), options


def joint_options(shape: tuple[int, ...], options: Options) -> Options | None:
    """With the axes spelt out, or None if no images are to help each other."""
    if not options.joint:
        return None
    if options.axes is None and options.channel_axis is None and len(shape) == 3:
        letters = "YXS" if axes_of_shape(shape) == "YXS" else "CYX"
    else:
        letters = Axes.of(shape, options.axes, options.channel_axis).letters
        letters = letters if options.channel_axis is None else letters.replace(COLOUR, CHANNEL)
    axes = Axes.of(shape, letters, None, options.temporal)
    if axes.series is None:
        return None
    return replace(options, axes=letters, channel_axis=None, temporal=axes.frames not in (None, axes.series))


def check_shape_is_known(array: Any) -> None:
    if math.isnan(array.size):
        raise ValueError("the Dask array's shape is unknown; call its compute_chunk_sizes() first")


def as_array(image: Any) -> np.ndarray:
    return image if np.ma.isMaskedArray(image) else np.asarray(image)


def loaded(array: Any) -> Any:
    return as_array(array.compute()) if is_dask_array(array) else array


def arranged_weights(weights: Any, axes: Axes) -> Any:
    """The weights with one axis for each of the image's, of the same length or of 1. Dask's stay lazy."""
    if weights is None:
        return None
    if not is_dask_array(weights):
        weights = np.ma.filled(weights, 0) if np.ma.isMaskedArray(weights) else np.asarray(weights)
    if weights.dtype.kind not in "biuf":
        raise TypeError(f"weights must be an array of numbers from 0 to 1, not of {weights.dtype}")
    for letters in (axes.letters.replace(COLOUR, ""), SPACE, SPACE[1:]):
        kept = [letter in letters for letter in axes.letters]
        if weights.shape == tuple(size for size, keep in zip(axes.shape, kept, strict=True) if keep):
            return weights[tuple(slice(None) if keep else None for keep in kept)]
    pairs = zip(reversed(weights.shape), reversed(axes.shape), strict=False)
    if weights.ndim > len(axes.shape) or any(ours not in (1, theirs) for ours, theirs in pairs):
        raise ValueError(
            f"weights of shape {weights.shape} do not fit an image of shape {axes.shape} and axes "
            f"{axes.letters}; give one for each pixel, or a shape that broadcasts against the image's"
        )
    return weights[(None,) * (len(axes.shape) - weights.ndim) + (...,)]


def part_in(values: Any, box: tuple[slice, ...]) -> Any:
    """The part of the weights, or of other `values`, that broadcasts against that box of the image."""
    if values is None:
        return None
    return values[
        tuple(span if size > 1 else slice(None) for span, size in zip(box, values.shape, strict=True))
    ]


def check_weights(least: float, most: float) -> None:
    if np.isnan(least):
        raise ValueError("weights must not be NaN; give 0 to a pixel that is to be filled in")
    if least < 0 or most > 1:
        raise ValueError(
            f"weights must lie between 0 and 1, but run from {least:g} to {most:g}; clip or scale them"
        )
    if most == 0:
        raise ValueError("the weights are all 0, which leaves nothing to fill from; give good pixels a 1")


def _pillow_axes(image: Any) -> str:
    if image.mode in ("P", "PA"):
        raise TypeError(
            "a palette image holds indices, which cannot be averaged; pass image.convert('RGB'), or "
            "image.convert('RGBA') if it has transparency"
        )
    return "YXC" if image.mode in _SEPARATE_BANDS else "YXS" if len(image.getbands()) > 1 else "YX"


def _xarray_axes(array: Any) -> str | None:
    """Names that do not single out Y and X leave the choice to the shape."""
    letters = axes_of_names(array.dims, array.shape) or ""
    is_clear = {"X", "Y"} <= set(letters) and all(letters.count(letter) < 2 for letter in SPACE + COLOUR)
    return letters if is_clear else None


def _by_name(weights: Any, dimensions: tuple[Any, ...]) -> Any:
    if not set(weights.dims) <= set(dimensions):
        return weights
    absent = [name for name in dimensions if name not in weights.dims]
    return weights.expand_dims(absent).transpose(*dimensions)
