"""Writing each file of a stack again, as an image that is derived from it, in a new series."""

import copy
import hashlib
import re
import uuid
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from typing import IO, Any

import numpy as np

from tvflow._version import __version__
from tvflow.io._dicom._read import PIXEL_ELEMENTS, Instance, Stack
from tvflow.io._picture import Picture, declared_missing

#: Writes one file, and returns what was lost.
FileWriter = Callable[[IO[bytes]], list[str]]

_OF_THE_OLD_BYTES = (
    *("ExtendedOffsetTable", "ExtendedOffsetTableLengths", "EncapsulatedPixelDataValueTotalLength"),
    *("DataSetTrailingPadding", "SmallestPixelValueInSeries", "LargestPixelValueInSeries"),
)
_SIGNATURES = ("DigitalSignaturesSequence", "MACParametersSequence")
_ALWAYS_LOSSY = ("1.2.840.10008.1.2.4.50", "1.2.840.10008.1.2.4.51")
_PALETTE_TAGS = range(0x0028_1101, 0x0028_1225)
# dciodvfy allows these in an enhanced MR image only if it is an original.
_OF_AN_ORIGINAL_MR = (
    *("PulseSequenceName", "MRAcquisitionType", "EchoPulseSequence", "MultipleSpinEcho", "PhaseContrast"),
    *("MultiPlanarExcitation", "VelocityEncodingAcquisitionSequence", "TimeOfFlightContrast"),
    *("ArterialSpinLabelingContrast", "SteadyStatePulseSequence", "EchoPlanarPulseSequence"),
    *("SaturationRecovery", "SpectrallySelectedSuppression", "OversamplingPhase", "CoverageOfKSpace"),
    *("GeometryOfKSpaceTraversal", "RectilinearPhaseEncodeReordering", "SegmentedKSpaceTraversal"),
    *("NumberOfKSpaceTrajectories", "BulkMotionCompensationTechnique", "BulkMotionSignalSource"),
)
_ENHANCED_MR = ("1.2.840.10008.5.1.4.1.1.4.1", "1.2.840.10008.5.1.4.1.1.4.3")
_MARK = " (tvflow)"
_LONGEST_NAME, _LONGEST_TEXT = 64, 1024


def check_stack(picture: Picture) -> None:
    stack = picture.metadata.native
    if not isinstance(stack, Stack) or stack.shape != picture.pixels.shape:
        raise ValueError("DICOM is written only from DICOM, in the shape that was read; use .tif or .nii")


def check(picture: Picture) -> None:
    check_stack(picture)
    if (count := len(picture.metadata.native.instances)) > 1:
        raise ValueError(f"one DICOM file cannot hold these {count}; use a folder/, or .dcm.zip")


def write(file: IO[bytes], picture: Picture) -> list[str]:
    ((_, write_file),) = files_of(picture)
    return write_file(file)


def files_of(picture: Picture) -> Iterator[tuple[str, FileWriter]]:
    """Each file that this series was read from, by the name that it had."""
    stack, start = picture.metadata.native, 0
    places = {int(number): index for index, number in np.ndenumerate(stack.order)}
    for instance in stack.instances:
        own = [places[start + frame] for frame in range(len(instance.rescale))]
        start += len(own)
        yield instance.name, partial(_write_instance, picture, instance, own)


def _write_instance(picture: Picture, instance: Instance, places: list[Any], file: IO[bytes]) -> list[str]:
    import pydicom

    dataset, losses = copy.deepcopy(instance.dataset), list[str]()
    _describe_encoding(dataset, losses)
    frames = [_stored(picture, place, instance, frame, dataset) for frame, place in enumerate(places)]
    _set_pixels(dataset, np.stack(frames))
    _mark_as_derived(dataset, picture)
    if dataset.get("SOPClassUID") in _ENHANCED_MR and any(each in dataset for each in _OF_AN_ORIGINAL_MR):
        losses.append("the tags of the pulse sequence were moved into the Original Attributes Sequence")
        _set_aside(dataset, _OF_AN_ORIGINAL_MR)
    pydicom.dcmwrite(file, dataset, enforce_file_format="SOPClassUID" in dataset)
    return losses


def _describe_encoding(dataset: Any, losses: list[str]) -> None:
    """Uncompressed, which every reader takes, and in RGB if it is colour."""
    from pydicom.uid import ExplicitVRLittleEndian

    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax.is_compressed:
        losses.append(f"the pixels were stored uncompressed, in place of {syntax.name}")
        dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
        if syntax in _ALWAYS_LOSSY:  # The standard asks that this is never forgotten.
            dataset.LossyImageCompression = "01"
        if "IconImageSequence" in dataset:  # It may be compressed too.
            icons = dataset.IconImageSequence
            if any("PixelData" in icon and icon["PixelData"].is_undefined_length for icon in icons):
                losses.append("the compressed icon was left out")
                del dataset.IconImageSequence
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        losses.append("the palette became RGB, because denoising makes new colours")
        del dataset[_PALETTE_TAGS.start : _PALETTE_TAGS.stop]
        dataset.SamplesPerPixel, dataset.PixelRepresentation, dataset.PlanarConfiguration = 3, 0, 0
        dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit = 8, 8, 7
    if dataset.SamplesPerPixel == 3:
        dataset.PhotometricInterpretation, dataset.PlanarConfiguration = "RGB", 0
    if any(keyword in dataset for keyword in _SIGNATURES):
        losses.append("the digital signature over the old pixels could not be carried over")
    for keyword in (*_OF_THE_OLD_BYTES, *_SIGNATURES):
        dataset.pop(keyword, None)
    dataset.preamble = bytes(128)  # It may have been a TIFF header, with offsets.


def _stored(picture: Picture, place: Any, instance: Instance, frame: int, dataset: Any) -> np.ndarray:
    (slope, intercept), values = instance.rescale[frame], picture.pixels[place]
    exact = (values - intercept) / slope
    if instance.dtype.kind == "f":
        return exact.astype(instance.dtype)
    span = 2 ** min(dataset.get("BitsStored") or 64, 8 * instance.dtype.itemsize)
    low = -span // 2 if instance.dtype.kind == "i" else 0
    stored = np.rint(np.nan_to_num(exact)).clip(low, low + span - 1)
    if instance.padding:  # No pixel may turn into padding, nor padding into a pixel.
        mask, (first, last) = declared_missing(picture), instance.padding
        is_padding = values == picture.nodata if mask is None else mask[place]
        goes_up = last + 1 < low + span and ((exact >= (first + last) / 2) | (first <= low))
        stored = np.where(
            (first <= stored) & (stored <= last), np.where(goes_up, last + 1, first - 1), stored
        )
        stored = np.where(is_padding, np.rint(exact).clip(first, last), stored)
    return stored.astype(instance.dtype)


def _set_pixels(dataset: Any, stored: np.ndarray) -> None:
    keyword = next(each for each in PIXEL_ELEMENTS if each in dataset)
    element = dataset[keyword]
    order: Any = "<" if dataset.file_meta.TransferSyntaxUID.is_little_endian else ">"
    data = stored.astype(stored.dtype.newbyteorder(order)).tobytes()
    element.value, element.is_undefined_length = data + bytes(len(data) % 2), False
    if keyword == "PixelData":
        element.VR = "OB" if stored.itemsize == 1 else "OW"
    for keyword, value in (
        ("SmallestImagePixelValue", stored.min()),
        ("LargestImagePixelValue", stored.max()),
    ):
        if keyword in dataset and stored.dtype.kind != "f" and stored.itemsize <= 2:
            dataset.add_new(keyword, "SS" if stored.dtype.kind == "i" else "US", int(value))


def _mark_as_derived(dataset: Any, picture: Picture) -> None:
    from pydicom import Dataset

    metadata, old = picture.metadata, str(dataset.get("SOPInstanceUID", ""))
    run = metadata.history.replace("\n", ". ") or f"Read and written by tvflow {__version__}"
    earlier = dataset.get("DerivationDescription")
    dataset.DerivationDescription = (f"{earlier}. {run}" if earlier else run)[-_LONGEST_TEXT:]
    name = str(dataset.get("SeriesDescription") or "").removesuffix(_MARK)
    dataset.SeriesDescription = (name[: _LONGEST_NAME - len(_MARK)] + _MARK).strip()
    kinds = [element for element in dataset.iterall() if element.keyword == "FrameType"]
    if not dataset.get("ImageType"):
        dataset.ImageType = ["DERIVED", "SECONDARY"]
    for element in (dataset["ImageType"], *kinds):
        element.value = ["DERIVED", *(list(element.value)[1:] if element.VM > 1 else ["SECONDARY"])]
    is_valid = re.fullmatch(r"[012](\.(0|[1-9]\d*))+", old)
    if is_valid and "SOPClassUID" in dataset and "PerFrameFunctionalGroupsSequence" not in dataset:
        source = Dataset()
        source.ReferencedSOPClassUID, source.ReferencedSOPInstanceUID = dataset.SOPClassUID, old
        dataset.SourceImageSequence = [*(dataset.get("SourceImageSequence") or ()), source]
    # Files of one series that were denoised alike meet in one new series, also from separate commands.
    way = "together" if metadata.native.instances[0].name else "alone"
    dataset.SeriesInstanceUID = _uid(
        dataset.get("SeriesInstanceUID", old), __version__, metadata.options, way
    )
    pixels = next(dataset[each].value for each in PIXEL_ELEMENTS if each in dataset)
    dataset.SOPInstanceUID = _uid(old, dataset.SeriesInstanceUID, hashlib.sha256(pixels).hexdigest())
    dataset.file_meta.MediaStorageSOPInstanceUID = dataset.SOPInstanceUID
    for keyword in ("ImplementationClassUID", "ImplementationVersionName"):  # pydicom puts in its own.
        dataset.file_meta.pop(keyword, None)


def _set_aside(dataset: Any, keywords: tuple[str, ...]) -> None:
    """In the standard's place for attributes that were removed."""
    from pydicom import Dataset

    record, removed = Dataset(), Dataset()
    for keyword in filter(dataset.__contains__, keywords):
        removed.add(dataset[keyword])
        del dataset[keyword]
    record.ModifiedAttributesSequence, record.SourceOfPreviousValues = [removed], ""
    record.AttributeModificationDateTime = f"{datetime.now():%Y%m%d%H%M%S}"
    record.ModifyingSystem, record.ReasonForTheAttributeModification = f"tvflow {__version__}", "COERCE"
    dataset.OriginalAttributesSequence = [*(dataset.get("OriginalAttributesSequence") or ()), record]


def _uid(*parts: object) -> str:
    """Under the root that the standard leaves for UUIDs."""
    return f"2.25.{uuid.uuid5(uuid.NAMESPACE_OID, ' '.join(map(str, parts))).int}"
