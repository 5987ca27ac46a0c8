"""What the headers tell: which files hold images, and which images make a volume."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import IO, Any, NamedTuple

import numpy as np

# Their pixels are labels, doses or other results, which smoothing would falsify.
_NO_PICTURES = {
    "Segmentation": "a segmentation",
    "RT Dose": "a radiotherapy dose",
    "Thickness Map": "a map of thickness",
    "Topography Map": "a map of topography",
}
_SAME_IN_A_VOLUME = (
    *("SeriesInstanceUID", "SOPClassUID", "FrameOfReferenceUID", "Rows", "Columns", "SamplesPerPixel"),
    *("PhotometricInterpretation", "BitsAllocated", "PixelRepresentation", "ImageType"),
)
# What sets apart the images that lie in one place, from the slowest to the fastest.
_ORDER_IN_ONE_PLACE = ("EchoNumbers", "TemporalPositionIdentifier", "AcquisitionNumber", "InstanceNumber")
_SAME_PLACE = 0.01  # In millimetres.


class Arrangement(NamedTuple):
    order: np.ndarray  # The number of the frame at each index along `axes`.
    axes: str
    step: float | None = None  # Between slices, in millimetres.


def header_of(file: IO[bytes]) -> Any:
    import pydicom

    file.seek(0)
    return pydicom.dcmread(file, stop_before_pixels=True, force=True)


def other_content(header: Any) -> str | None:
    """What a file holds, if that is not an image. One that is cut off counts as an image, to be refused."""
    kind = header.get("SOPClassUID") or header.file_meta.get("MediaStorageSOPClassUID")
    name = getattr(kind, "name", "")
    if found := next((what for words, what in _NO_PICTURES.items() if words in name), None):
        return found
    if " SR " in f" {name} " or "Report" in name:
        return "a report"
    is_image = "Image Storage" in name or not kind or ("Rows" in header and "Spectroscopy" not in name)
    return (
        None
        if is_image
        else f"no image but {'private data' if name == kind else name.replace(' Storage', '')}"
    )


def frame_count(header: Any) -> int:
    return int(header.get("NumberOfFrames") or 1)


def of_frame(header: Any, frame: int, group: str, keyword: str) -> Any:
    """An enhanced file keeps it in a functional `group`, for each frame or for all."""
    for name, index in (("PerFrameFunctionalGroupsSequence", frame), ("SharedFunctionalGroupsSequence", 0)):
        with suppress(AttributeError, LookupError):
            return header[name][index][group][0][keyword].value
    return header.get(keyword)


def numbers(value: Any, count: int) -> np.ndarray | None:
    """None unless it is that many finite numbers. Scanners leave fields empty, or fill them with nonsense."""
    with suppress(TypeError, ValueError):
        values = np.array(value, float).reshape(count)
        return values if np.isfinite(values).all() else None
    return None


def pixel_spacing(header: Any) -> np.ndarray | None:
    return numbers(of_frame(header, 0, "PixelMeasuresSequence", "PixelSpacing"), 2)


def stacks(headers: Sequence[Any]) -> list[list[int]]:
    """The numbers of the files that are parallel slices of one series. Any other stands alone."""
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for index, header in enumerate(headers):
        key: Hashable = index
        with suppress(Exception):  # pydicom parses values on demand. The file's reader says what is wrong.
            if frame_count(header) == 1 and (plane := _plane(header, 0)) and header.get("SeriesInstanceUID"):
                same = (str(header.get(keyword)) for keyword in _SAME_IN_A_VOLUME)
                key = (*same, *plane[0].round(2).tolist(), str(pixel_spacing(header)))
        groups[key].append(index)
    return list(groups.values())


def arrangement(headers: Sequence[Any]) -> Arrangement:
    """Of the frames of one file, or of the files of one stack, numbered through."""
    frames = [(header, frame) for header in headers for frame in range(frame_count(header))]
    if len(frames) == 1:
        return Arrangement(np.array(0), "")
    planes = [plane for each in frames if (plane := _plane(*each))]
    numbering, first = np.arange(len(frames)), headers[0]
    if len(planes) < len(frames) or np.ptp([directions for directions, _ in planes], axis=0).max() > 0.02:
        is_cine = "FrameTime" in first or "FrameTimeVector" in first
        is_volume = (
            len(np.atleast_1d(first.get("SliceVector", 0))) == len(frames) == first.get("NumberOfSlices")
        )
        return Arrangement(numbering, "T" if is_cine else "Z" if is_volume else "I")
    heights = np.array([corner for _, corner in planes]) @ np.cross(*planes[0][0].reshape(2, 3))
    upwards = np.argsort(heights, kind="stable")
    places = np.split(upwards, np.flatnonzero(np.diff(heights[upwards]) > _SAME_PLACE) + 1)
    if len(set(map(len, places))) > 1:
        return Arrangement(numbering, "I")
    order = np.array(
        [sorted(place, key=lambda number: (_rank(frames[number][0]), number)) for place in places]
    ).T
    step = float(np.median(np.diff(heights[order[0]]))) if len(places) > 1 else None
    return Arrangement(order.squeeze(), "T" * (len(order) > 1) + "Z" * (len(places) > 1), step)


def _plane(header: Any, frame: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The directions of its rows and columns, and the position of its corner."""
    directions = numbers(of_frame(header, frame, "PlaneOrientationSequence", "ImageOrientationPatient"), 6)
    corner = numbers(of_frame(header, frame, "PlanePositionSequence", "ImagePositionPatient"), 3)
    return None if directions is None or corner is None else (directions, corner)


def _rank(header: Any) -> list[float]:
    values = (numbers(header.get(keyword), 1) for keyword in _ORDER_IN_ONE_PLACE)
    return [0 if value is None else value[0] for value in values]
