"""OpenEXR. Each layer of colour becomes a series, and every other channel is carried as it is."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any, NamedTuple

import numpy as np

from tvflow.io._arrays import arranged, known_axes
from tvflow.io._depth import maxval_of
from tvflow.io._limits import UnsupportedError, check_memory, check_size
from tvflow.io._picture import Metadata, Picture

_COLOURS = (("r", "g", "b"), ("red", "green", "blue"))
_ALPHA = ("a", "alpha")
# Renderers store these as R, G and B too. The pattern is matched against the words of a layer's name.
_DATA = re.compile(
    r"\b([nzp]|n[gsfw]|[pn] ?(ref|world|camera)|uvw?|st|ids?|index|pos|mv|mist|alpha|masks?|mattes?|dist"
    r"|distance|samples?|variance|roughness|denoising|flow|forward|backward)\b"
    r"|normal|position|crypto|vector|velocity|motion|depth|tangent|disparity|(object|material|render|prim)id"
)
_LOSSY = ("PXR24", "B44", "DWA", "LJ2K")
_OF_THE_OLD_FILE = ("channels", "chunkCount", "preview")


class _Part(NamedTuple):
    header: dict[str, Any]
    channels: dict[str, Any]


class _Layer(NamedTuple):
    """Where a series lay. All layers of a file share its `parts`."""

    parts: list[_Part]
    part: int
    names: tuple[str, ...]


def read(file: IO[bytes]) -> Picture:
    import OpenEXR

    described = OpenEXR.File(file, separate_channels=True, header_only=True)
    _check([part.header for part in described.parts])
    file.seek(0)
    whole = OpenEXR.File(file, separate_channels=True)
    if len(whole.parts) != len(described.parts):  # The library leaves out a part that it cannot read.
        raise EOFError("pixels are missing")
    parts = [_Part(dict(part.header), dict(part.channels)) for part in whole.parts]
    layers = [_Layer(parts, index, names) for index, part in enumerate(parts) for names in _layers(part)]
    if not layers:
        raise UnsupportedError("it holds no layer of colour, only depth, normals, identifiers or other data")
    first, *others = map(_picture, layers)
    unread = ["the preview"] * any("preview" in part.header for part in parts)
    unread += ["the reduced levels of the texture"] * any(map(_has_levels, parts))
    return replace(first, others=others, metadata=replace(first.metadata, unread=tuple(unread)))


def _check(headers: list[dict[str, Any]]) -> None:
    total = 0
    for header in headers:
        if "deep" in getattr(header.get("type"), "name", ""):
            raise UnsupportedError("it holds deep pixels, with many samples each; flatten it first")
        low, high = (corner.astype(np.int64) for corner in header["dataWindow"])
        width, height = (high - low + 1).tolist()
        check_size(width, height)
        total += 4 * width * height * len(header["channels"])
    check_memory(total)


def _has_levels(part: _Part) -> bool:
    return "tiles" in part.header and part.header["tiles"].mode.name != "ONE_LEVEL"


def _layers(part: _Part) -> Iterator[tuple[str, ...]]:
    """The names of the channels of each layer of colour or brightness, the unnamed layer first."""
    layers: dict[str, dict[str, str]] = {}
    for name, channel in part.channels.items():
        if channel.pixels.dtype.kind == "f" and channel.xSampling == channel.ySampling == 1:
            layer, _, own = name.rpartition(".")
            layers.setdefault(layer, {})[own.lower()] = name
    for layer, names in sorted(layers.items()):
        # The last name alone: Blender puts the user's name for the scene's layer before that of the pass.
        words = re.sub(
            r"(?<=[a-z])(?=[A-Z])|[\W_\d]+", " ", layer.split(".")[-1] or part.header.get("name", "")
        )
        if _DATA.search(words.lower()):
            continue
        keys: tuple[str, ...] = next((each for each in _COLOURS if set(each) <= set(names)), ())
        if keys := keys or (("y",) if "y" in names and "x" not in names else ()):
            colours = tuple(names[key] for key in keys)
            yield (
                colours + tuple(names[key] for key in _ALPHA if _goes_with(part, names.get(key), colours))[:1]
            )


def _goes_with(part: _Part, alpha: str | None, colours: tuple[str, ...]) -> bool:
    """Transparent pixels are not denoised. Where they give light, as fire does, alpha is carried apart."""
    if alpha is None:
        return False
    cover, planes = part.channels[alpha].pixels, [part.channels[name].pixels for name in colours]
    return all(plane.dtype == cover.dtype and not plane[cover <= 0].any() for plane in planes)


def _picture(layer: _Layer) -> Picture:
    planes = [layer.parts[layer.part].channels[name].pixels for name in layer.names]
    metadata = Metadata(
        premultiplied=len(planes) in (2, 4),
        native=layer,
        native_format="OpenEXR",
        native_names=("the mark of linear light", "OpenEXR's windows, attributes and further channels"),
    )
    if len(planes) == 1:
        return Picture(planes[0].copy(), "YX", metadata=metadata)
    return Picture(np.stack(planes, axis=-1), "YXS", metadata=metadata)


def check(picture: Picture) -> None:
    for series in (picture, *picture.others):
        sizes = zip(known_axes(series), series.pixels.shape, strict=True)
        if any(letter not in "YXS" and size > 1 for letter, size in sizes):
            raise ValueError(f"OpenEXR cannot hold a stack with axes {series.axes}; use .tif")


def write(file: IO[bytes], picture: Picture) -> list[str]:
    import OpenEXR

    losses: list[str] = []
    all_series = (picture, *picture.others)
    frames = [arranged(series.pixels, known_axes(series), "YXS") for series in all_series]
    layers = [series.metadata.native for series in all_series]
    if all(_fits(layer, frame, layers[0]) for layer, frame in zip(layers, frames, strict=True)):
        parts = [_Part(_header(part, losses), dict(part.channels)) for part in layers[0].parts]
    else:
        if isinstance(layers[0], _Layer):
            losses.append(
                "OpenEXR's attributes and further channels no longer fit the picture and were left out"
            )
        parts = [_new_part(index, frame, frames) for index, frame in enumerate(frames)]
        kinds = {1: "Y", 2: "YA", 3: "RGB", 4: "RGBA"}
        layers = [_Layer(parts, index, tuple(kinds[frame.shape[-1]])) for index, frame in enumerate(frames)]
    for series, frame, layer in zip(all_series, frames, layers, strict=True):
        channels = parts[layer.part].channels
        for name, plane in zip(
            layer.names, np.moveaxis(_as_floats(frame, series, losses), -1, 0), strict=True
        ):
            old = channels.get(name)
            if old and old.pixels.dtype == np.float16 and series.pixels.dtype == _common_dtype(layer):
                plane = plane.astype(np.float16)  # Halves among full floats were widened to be read.
            channels[name] = OpenEXR.Channel(
                name, np.ascontiguousarray(plane), 1, 1, bool(old and old.pLinear)
            )
    OpenEXR.File([OpenEXR.Part(*part, part.header.get("name", "")) for part in parts]).write(file)
    return list(dict.fromkeys(losses))


def _common_dtype(layer: _Layer) -> np.dtype:
    return np.result_type(*(layer.parts[layer.part].channels[name].pixels for name in layer.names))


def _fits(layer: Any, frame: np.ndarray, first: Any) -> bool:
    if not (isinstance(layer, _Layer) and isinstance(first, _Layer) and layer.parts is first.parts):
        return False
    return frame.shape == (*layer.parts[layer.part].channels[layer.names[0]].pixels.shape, len(layer.names))


def _header(part: _Part, losses: list[str]) -> dict[str, Any]:
    import OpenEXR

    header = {key: value for key, value in part.header.items() if key not in _OF_THE_OLD_FILE}
    if (method := header["compression"].name).startswith(_LOSSY):  # It would change the copied channels too.
        losses.append(f"the lossy {method.removesuffix('_COMPRESSION')} compression was replaced by ZIP")
        header["compression"] = OpenEXR.ZIP_COMPRESSION
    if _has_levels(part):
        header["tiles"] = OpenEXR.TileDescription()
        header["tiles"].xSize, header["tiles"].ySize = part.header["tiles"].xSize, part.header["tiles"].ySize
    return header


def _new_part(index: int, frame: np.ndarray, frames: list[np.ndarray]) -> _Part:
    import OpenEXR

    def window(height: int, width: int) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(2, np.int32), np.array([width - 1, height - 1], np.int32)

    header: dict[str, Any] = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    header |= {"dataWindow": window(*frame.shape[:2]), "displayWindow": window(*frames[0].shape[:2])}
    return _Part(header | ({"name": f"series {index + 1}"} if len(frames) > 1 else {}), {})


def _as_floats(frame: np.ndarray, series: Picture, losses: list[str]) -> np.ndarray:
    if frame.dtype.kind == "u" and frame.itemsize <= 2:
        white = max(maxval_of(series) or np.iinfo(frame.dtype).max, 255)
        losses.append(
            f"OpenEXR holds floats: values of 0 to {white} were scaled to 0 to 1, with their tone curve"
        )
        frame = frame / np.float32(white)
    elif frame.dtype not in (np.float16, np.float32):
        losses.append(f"OpenEXR holds no {frame.dtype.name}: the values were stored as float32")
        frame = frame.astype(np.float32)
    if frame.shape[-1] in (2, 4) and not series.metadata.premultiplied:
        losses.append("OpenEXR holds premultiplied alpha: the colours were multiplied by it")
        frame = np.concatenate([frame[..., :-1] * frame[..., -1:], frame[..., -1:]], axis=-1)
    return frame
