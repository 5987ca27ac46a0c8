"""From the files of one stack to a picture of real values, such as Hounsfield units."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import IO, Any, NamedTuple

import numpy as np

from tvflow.io._dicom._codecs import plug_in_for
from tvflow.io._dicom._headers import (
    Arrangement,
    arrangement,
    frame_count,
    header_of,
    numbers,
    of_frame,
    other_content,
    pixel_spacing,
)
from tvflow.io._limits import UnsupportedError, check_size
from tvflow.io._picture import Metadata, Picture, are_sizes

PIXEL_ELEMENTS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")


class Member(NamedTuple):
    """A file, of which only the header has been read."""

    name: str
    header: Any
    open: Callable[[], AbstractContextManager[IO[bytes]]]


class Instance(NamedTuple):
    """A file without its pixels, and what is needed to store new ones."""

    name: str
    dataset: Any  # With its pixel element left empty.
    dtype: np.dtype
    rescale: np.ndarray  # The slope and the intercept of each frame.
    padding: tuple[float, float] | None  # The least and greatest stored values that stand for no pixel.


class Stack(NamedTuple):
    instances: list[Instance]
    order: np.ndarray
    shape: tuple[int, ...]


def read(file: IO[bytes]) -> Picture:
    header = header_of(file)
    if content := other_content(header):
        raise UnsupportedError(f"it holds {content}, which is not denoised; give the scan itself")
    return read_stack([Member("", header, lambda: nullcontext(file))])


def read_stack(members: Sequence[Member]) -> Picture:
    headers = [member.header for member in members]
    if not (headers[0].get("Rows") and headers[0].get("Columns")):
        raise EOFError("it has no pixels")
    count = sum(map(frame_count, headers))
    width = max(headers[0].get("BitsAllocated") or 8, 8) // 8 * (3 if _is_colour(headers[0]) else 1)
    is_scaled = any(
        (_rescale(header, 1)[0] % 1).any() or _rescale(header, 1)[0, 0] != 1 for header in headers
    )
    check_size(headers[0].Columns, headers[0].Rows, count, 8 if is_scaled else width)
    instances, frames = [], []
    for member in members:
        with member.open() as file:
            instance, stored = _decoded(member.name, file)
        instances.append(instance)
        frames += list(stored)
    layout = arrangement(headers)
    return _picture(instances, frames, layout)


def _is_colour(header: Any) -> bool:
    return header.get("SamplesPerPixel") == 3 or header.get("PhotometricInterpretation") == "PALETTE COLOR"


def _decoded(name: str, file: IO[bytes]) -> tuple[Instance, np.ndarray]:
    import pydicom
    from pydicom import pixels, uid

    file.seek(0)
    dataset = pydicom.dcmread(file, force=True)
    if not (element := next((each for each in PIXEL_ELEMENTS if dataset.get(each)), None)):
        raise EOFError("it has no pixels")
    if "TransferSyntaxUID" not in dataset.file_meta:
        is_implicit, is_little = dataset.original_encoding
        explicit = uid.ExplicitVRLittleEndian if is_little else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if is_implicit else explicit
    syntax = dataset.file_meta.TransferSyntaxUID
    if dataset.BitsAllocated == 1:
        raise UnsupportedError("it holds a mask of one bit, which is not denoised; give the scan itself")
    try:
        decoder: Any = pixels.get_decoder(syntax)
    except NotImplementedError:
        raise UnsupportedError(
            f"its compression, {syntax.name}, is not supported; export it without"
        ) from None
    stored, _ = decoder.as_array(dataset, decoding_plugin=plug_in_for(syntax), allow_excess_frames=False)
    stored = stored.astype(stored.dtype.newbyteorder("="), copy=False)
    stored = stored.reshape(
        frame_count(dataset), dataset.Rows, dataset.Columns, *stored.shape[-1:][: dataset.SamplesPerPixel > 1]
    )
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        colours = pixels.apply_color_lut(stored, dataset)[..., :3]
        stored = (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)
    dataset[element].value, dataset.buffer = b"", None
    padding = None if _is_colour(dataset) else _padding(dataset, element, stored.dtype)
    return Instance(name, dataset, stored.dtype, _rescale(dataset, len(stored)), padding), stored


def _rescale(header: Any, count: int) -> np.ndarray:
    def value(frame: int, keyword: str) -> float:
        found = numbers(of_frame(header, frame, "PixelValueTransformationSequence", keyword), 1)
        return 0 if found is None or _is_colour(header) else found[0]

    return np.array(
        [[value(n, "RescaleSlope") or 1, value(n, "RescaleIntercept")] for n in range(count)], float
    )


def _padding(dataset: Any, element: str, dtype: np.dtype) -> tuple[float, float] | None:
    prefix = element.removesuffix("Data")
    values = (dataset.get(prefix + each) for each in ("PaddingValue", "PaddingRangeLimit"))
    ends = [end for end in values if isinstance(end, int | float)]
    if dtype.kind != "f":  # Writers mix up the signed and the unsigned type of these.
        ends = np.array(ends, np.int64).astype(dtype).tolist()
    return (min(ends), max(ends)) if ends else None


def _picture(instances: list[Instance], frames: list[np.ndarray], layout: Arrangement) -> Picture:
    header, rescale = instances[0].dataset, np.concatenate([each.rescale for each in instances])
    paddings = [each.padding for each in instances for _ in each.rescale]
    shape = (*layout.order.shape, *frames[0].shape)
    pixels = np.empty(shape, _value_dtype(frames, rescale))
    missing = np.zeros(shape, bool) if any(paddings) else None
    for index, number in np.ndenumerate(layout.order):
        (slope, intercept), frame = rescale[number], frames[number]
        pixels[index] = frame if (slope, intercept) == (1, 0) else frame * slope + intercept
        if missing is not None and (padding := paddings[number]):
            missing[index] = (padding[0] <= frame) & (frame <= padding[1])
    marks = [] if missing is None else np.unique(pixels[missing]).tolist()
    is_one_value = len(marks) == 1 and bool(((pixels == marks[0]) == missing).all())
    within = pixel_spacing(header)
    spacing = [layout.step or 0] * ("Z" in layout.axes) + ([0] if within is None else within.tolist())
    is_inverted = header.PhotometricInterpretation == "MONOCHROME1"
    metadata = Metadata(
        unit="mm",
        missing=missing if marks and not is_one_value else None,
        notes=tuple(_notes(instances, layout)),
        native=Stack(instances, layout.order, shape),
        native_format="DICOM",
        native_names=("the DICOM tags", *["that low values are shown as white"] * is_inverted),
    )
    return Picture(
        pixels,
        layout.axes + "YXS"[: frames[0].ndim],
        spacing=spacing if are_sizes(spacing) else None,
        nodata=marks[0] if is_one_value else None,
        metadata=metadata,
    )


def _value_dtype(frames: list[np.ndarray], rescale: np.ndarray) -> np.dtype:
    """Integers stay integers where only a whole number is added, as in CT."""
    if (rescale == (1, 0)).all():
        return frames[0].dtype
    if frames[0].dtype.kind == "f" or (rescale[:, 0] != 1).any() or (rescale[:, 1] % 1).any():
        return np.dtype(np.float64)
    ends = [
        int(end(frame)) + shift
        for frame, (_, shift) in zip(frames, rescale, strict=True)
        for end in (np.min, np.max)
    ]
    fitting = (
        each
        for each in (np.int16, np.int32)
        if np.iinfo(each).min <= min(ends) and max(ends) <= np.iinfo(each).max
    )
    return np.dtype(next(fitting, np.float64))


def _notes(instances: list[Instance], layout: Arrangement) -> Iterator[str]:
    if layout.axes == "I" and len(instances) > 1:
        yield "some positions of the series have more images than others, so each was denoised alone"
