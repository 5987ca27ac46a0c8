"""The formats of microscope makers, which are read only, and what their readers share."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from tvflow.io._arrays import arranged, check_is_image, in_native_order
from tvflow.io._limits import UnsupportedError, check_memory, check_size
from tvflow.io._picture import Acquisition, Channel, Metadata, Picture, are_sizes

_ORDER = "TCZYXS"


def check_sizes(images: Iterable[tuple[dict[str, int], int]]) -> None:
    """Each image is the lengths of its axes, and its size in bytes."""
    total = 0
    for lengths, size in images:
        check_size(lengths.get("X", 1), lengths.get("Y", 1))
        total += size
    check_memory(total)


def series_of(
    pixels: np.ndarray,
    axes: Sequence[str],
    micrometres: dict[str, float],
    channels: Sequence[Channel],
    acquisition: Acquisition,
) -> list[Picture]:
    """One series for each index along the axes that OME has no place for, such as positions and tiles."""
    lengths = dict(zip(axes, pixels.shape, strict=True))
    kept = "".join(letter for letter in _ORDER if letter in "YX" or lengths.get(letter, 1) > 1)
    split = [letter for letter in axes if letter not in _ORDER and lengths[letter] > 1]
    pixels = in_native_order(arranged(pixels, "".join(axes), [*split, *kept]))
    check_is_image(pixels.shape, pixels.dtype)
    spacing = [micrometres.get(letter, 0) for letter in kept if letter in "XYZ"]
    is_flat_only = not are_sizes(spacing) and are_sizes(spacing[-2:])
    metadata = Metadata(
        unit="µm",
        channels=tuple(channels) if len(channels) == lengths.get("C", 1) else (),
        native_format="TIFF",  # Which holds all of it, in its OME dialect.
        native_names=("the channel names", "the microscope's metadata"),
        unread=("the pixel size, as the step in Z is unknown,",) * is_flat_only,
    )
    found = []
    for index in np.ndindex(pixels.shape[: len(split)]):
        place = " ".join(f"{letter}{number + 1}" for letter, number in zip(split, index, strict=True))
        own = replace(metadata, native=acquisition._replace(name=f"{acquisition.name} {place}".strip()))
        found.append(
            Picture(pixels[index], kept, spacing=spacing if are_sizes(spacing) else None, metadata=own)
        )
    return found


def as_one_picture(all_series: Sequence[Picture], makers_text: str, unread: Sequence[str] = ()) -> Picture:
    if not all_series:
        raise UnsupportedError("it holds no image that tvflow can read; export it as OME-TIFF")
    first, *others = all_series
    native = first.metadata.native._replace(makers_text=makers_text)
    metadata = replace(first.metadata, native=native, unread=(*first.metadata.unread, *unread))
    return replace(first, others=others, metadata=metadata)


def mean_step(positions: Sequence[float] | np.ndarray) -> float:
    """0 if there is none."""
    return abs(float(positions[-1] - positions[0])) / (len(positions) - 1) if len(positions) > 1 else 0
