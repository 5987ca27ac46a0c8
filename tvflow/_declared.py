"""The encoding that a file declares for its values."""

from dataclasses import replace

from tvflow.imaging._options import Options
from tvflow.io import Picture
from tvflow.io._formats import RAW

# Whatever colours these hold are measurements or linear light. Camera raw is solved before its tone curve.
_LINEAR = (RAW, "OpenEXR", "FITS", "MRC", "NIfTI", "DICOM")


def with_declared_encoding(picture: Picture, options: Options) -> Options:
    """The plain model stays the paper's equation on the stored values."""
    if options.encoding != "auto" or options.model == "plain":
        return options
    metadata = picture.metadata
    if metadata.native_format == "DICOM" and (encoding := _of_dicom(picture)):
        return replace(options, encoding=encoding)
    return (
        replace(options, encoding="linear")
        if metadata.native_format in _LINEAR and "S" in (picture.axes or "")
        else options
    )


def _of_dicom(picture: Picture) -> str | None:
    """Only what the scanner made: a derived image, such as a map or a result of ours, has other noise."""
    found = set()
    for instance in picture.metadata.native.instances:
        header = instance.dataset
        words = {*(header.get("ImageType") or ()), header.get("ComplexImageComponent")}
        is_measured = (
            header.get("Modality") == "MR" and "ORIGINAL" in words and "S" not in (picture.axes or "")
        )
        is_phase, is_magnitude = words & {"P", "PHASE"}, words & {"M", "MAGNITUDE"}
        found.add(None if not is_measured else "phase" if is_phase else "magnitude" if is_magnitude else None)
    encoding = found.pop() if len(found) == 1 else None
    # A phase that was rescaled to degrees or to a velocity has a turn of unknown length.
    pixels = picture.pixels
    if encoding == "phase" and pixels.dtype.kind == "f" and (pixels % 1).any() and abs(pixels).max() > 3.142:
        return None
    return encoding
