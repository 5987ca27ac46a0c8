"""Zeiss CZI, through czifile, which has an older interface on Python 3.11."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from tvflow.io._limits import UnsupportedError
from tvflow.io._picture import Acquisition, Channel, Picture
from tvflow.io._scientific._microscopes import as_one_picture, check_sizes, mean_step, series_of

_DIMENSIONS = "Metadata/Information/Image/Dimensions"
_ATTACHED_IMAGES = {"Label": "the image of the slide's label", "SlidePreview": "the preview of the slide"}
_OLD_COMPRESSIONS = (0, 1, 4)  # None, JPEG and JPEG XR.

_RESAMPLED = "the full resolution of the super-resolved tiles, which differs from that of the others,"


class Scene(NamedTuple):
    number: int
    pixels: np.ndarray
    axes: str
    zoom: float  # Super-resolution stores this many pixels along one of the camera's.


def read(file: IO[bytes]) -> Picture:
    import czifile

    is_new = hasattr(czifile.CziFile, "scenes")
    # This file alone: no other part of a set is opened.
    with czifile.CziFile(file) if is_new else czifile.CziFile(file, multifile=False) as czi:
        _check_is_whole(czi, file)
        text = czi.metadata() or ""
        unread: list[str] = []
        scenes = list(_scenes(czi, unread) if is_new else _assembled_scenes(czi, unread))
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
    for number, pixels, axes, zoom in scenes:
        acquisition = Acquisition(names.get(str(number)) or f"Scene {number + 1}", _interval(root))
        own = {letter: size / zoom if letter in "XY" else size for letter, size in sizes.items()}
        all_series += series_of(pixels, axes, own, channels, acquisition)
    unread += [name for key, name in _ATTACHED_IMAGES.items() if key in attached]
    return as_one_picture(all_series, text, list(dict.fromkeys(unread)))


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


def _scenes(czi: Any, unread: list[str]) -> Iterator[Scene]:
    scenes = {}
    for number, scene in czi.scenes.items():
        stored = scene
        if scene.is_downsampled:
            try:
                stored = scene(storedsize=True)
                stored.sizes  # noqa: B018  It raises here if the tiles differ.
            except ValueError:
                stored = scene
                unread.append(_RESAMPLED)
        scenes[number] = stored, stored.sizes["X"] / scene.sizes["X"]
    check_sizes((dict(scene.sizes), scene.nbytes) for scene, _ in scenes.values())
    for number, (scene, zoom) in scenes.items():
        yield Scene(number, scene.asarray(), "".join(scene.dims), zoom)


def _assembled_scenes(czi: Any, unread: list[str]) -> Iterator[Scene]:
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
    layouts = {number: _layout(group, unread) for number, group in tiles.items()}
    check_sizes(
        (dict(zip(axes, shape, strict=True)), math.prod(shape) * czi.dtype.itemsize)
        for shape, _, _ in layouts.values()
    )
    for number, (shape, corners, zoom) in sorted(layouts.items()):
        pixels = np.zeros(shape, czi.dtype)
        for tile, corner in zip(tiles[number], corners, strict=True):
            values = tile.data_segment().data(resize=(zoom == 1).all())
            # A grey channel beside one in colour fills all three samples.
            samples = slice(values.shape[-1] if values.shape[-1] > 1 else min(shape[-1], 3))
            pixels[(*map(slice, corner[:-1], (corner + values.shape)[:-1]), samples)] = values
        yield Scene(number, pixels, axes, zoom[axes.index("X")])


def _layout(tiles: list[Any], unread: list[str]) -> tuple[list[int], np.ndarray, np.ndarray]:
    """A scene's shape and its tiles' corners, in stored pixels, and how many of those make a nominal one."""
    starts, shapes = np.array([tile.start for tile in tiles]), np.array([tile.shape for tile in tiles])
    zooms = np.array([tile.stored_shape for tile in tiles]) / shapes
    if np.ptp(zooms, axis=0).any():
        unread.append(_RESAMPLED)
        zooms[...] = 1
    corners = np.rint((starts - starts.min(axis=0)) * zooms).astype(int)
    return (corners + np.rint(shapes * zooms).astype(int)).max(axis=0).tolist(), corners, zooms[0]


def _channel(element: ElementTree.Element) -> Channel:
    code = (element.findtext("Color") or "")[-6:]  # Of #AARRGGBB.
    red, green, blue = bytes.fromhex(code) if len(code) == 6 else (0, 0, 0)
    return Channel(element.get("Name", ""), (red, green, blue) if red or green or blue else None)


def _interval(root: ElementTree.Element) -> float | None:
    times = [float(each) for each in (root.findtext(f"{_DIMENSIONS}/T/Positions/List/Offsets") or "").split()]
    return (
        mean_step(times) or float(root.findtext(f"{_DIMENSIONS}/T/Positions/Interval/Increment") or 0) or None
    )
