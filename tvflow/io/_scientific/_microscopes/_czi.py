"""Zeiss CZI, through czifile, which has an older interface on Python 3.11."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import IO, Any
from xml.etree import ElementTree

import numpy as np

from tvflow.io._limits import UnsupportedError
from tvflow.io._picture import Acquisition, Channel, Picture
from tvflow.io._scientific._microscopes import as_one_picture, check_sizes, mean_step, series_of

_DIMENSIONS = "Metadata/Information/Image/Dimensions"
_ATTACHED_IMAGES = {"Label": "the image of the slide's label", "SlidePreview": "the preview of the slide"}
_OLD_COMPRESSIONS = (0, 1, 4)  # None, JPEG and JPEG XR.

Scene = tuple[int, np.ndarray, str]  # Its number, pixels and axes.


def read(file: IO[bytes]) -> Picture:
    import czifile

    is_new = hasattr(czifile.CziFile, "scenes")
    # This file alone: no other part of a set is opened.
    with czifile.CziFile(file) if is_new else czifile.CziFile(file, multifile=False) as czi:
        _check_is_whole(czi, file)
        text = czi.metadata() or ""
        scenes = list(_scenes(czi) if is_new else _assembled_scenes(czi))
        attachments = czi.attachment_directory if czi.header.attachment_directory_position else ()
        attached = {entry.name for entry in attachments}
    root = ElementTree.fromstring(text or "<none/>")
    sizes = {
        distance.get("Id", ""): 1e6 * float(distance.findtext("Value") or 0)
        for distance in root.iterfind("Metadata/Scaling/Items/Distance")
    }
    channels = [_channel(each) for each in root.iterfind(f"{_DIMENSIONS}/Channels/Channel")]
    names = {each.get("Index"): each.get("Name") for each in root.iterfind(f"{_DIMENSIONS}/S/Scenes/Scene")}
    all_series = []
    for number, pixels, axes in scenes:
        acquisition = Acquisition(names.get(str(number)) or f"Scene {number + 1}", _interval(root))
        all_series += series_of(pixels, axes, sizes, channels, acquisition)
    return as_one_picture(
        all_series, text, [name for key, name in _ATTACHED_IMAGES.items() if key in attached]
    )


def _check_is_whole(czi: Any, file: IO[bytes]) -> None:
    """Where the directory or the metadata is missing, czifile gathers what it finds without them."""
    header = czi.header
    positions = header.directory_position, header.metadata_position, header.attachment_directory_position
    for position in filter(None, positions):
        file.seek(position)
        start = file.read(32)  # A segment's name, and the sizes that it has and that it uses.
        end = position + 32 + int.from_bytes(start[24:], "little")
        if not start.startswith(b"ZISRAW") or end > file.seek(0, 2):
            raise EOFError("it ends too early")
    if any(entry.file_part for entry in czi.subblock_directory):
        raise UnsupportedError("its images are spread over several files; save it as one file")


def _scenes(czi: Any) -> Iterator[Scene]:
    check_sizes((dict(scene.sizes), scene.nbytes) for scene in czi.scenes.values())
    for number, scene in czi.scenes.items():
        yield number, scene.asarray(), "".join(scene.dims)


def _assembled_scenes(czi: Any) -> Iterator[Scene]:
    """The old czifile would lay all scenes on one canvas, and paint the pyramid over the full level."""
    tiles = defaultdict(list)
    for tile in czi.filtered_subblock_directory:
        if tile.compression not in _OLD_COMPRESSIONS:
            raise UnsupportedError(
                "its compression needs a newer czifile, which runs on Python 3.12 or later"
            )
        if math.prod(tile.stored_shape) >= math.prod(tile.shape):
            tiles[dict(zip(tile.axes, tile.start, strict=True)).get("S", 0)].append(tile)
    axes = czi.axes.replace("S", "_").replace("0", "S")
    starts = {number: np.min([tile.start for tile in group], axis=0) for number, group in tiles.items()}
    shapes = {
        number: (np.max([np.add(tile.start, tile.shape) for tile in group], axis=0) - starts[number]).tolist()
        for number, group in tiles.items()
    }
    check_sizes(
        (dict(zip(axes, each, strict=True)), math.prod(each) * czi.dtype.itemsize) for each in shapes.values()
    )
    for number in sorted(tiles):
        pixels = np.zeros(shapes[number], czi.dtype)
        for tile in tiles[number]:
            corner = tile.start - starts[number]
            pixels[tuple(map(slice, corner, corner + tile.shape))] = tile.data_segment().data()
        yield number, pixels, axes


def _channel(element: ElementTree.Element) -> Channel:
    code = (element.findtext("Color") or "")[-6:]  # Of #AARRGGBB.
    red, green, blue = bytes.fromhex(code) if len(code) == 6 else (0, 0, 0)
    return Channel(element.get("Name", ""), (red, green, blue) if red or green or blue else None)


def _interval(root: ElementTree.Element) -> float | None:
    times = [float(each) for each in (root.findtext(f"{_DIMENSIONS}/T/Positions/List/Offsets") or "").split()]
    return (
        mean_step(times) or float(root.findtext(f"{_DIMENSIONS}/T/Positions/Interval/Increment") or 0) or None
    )
