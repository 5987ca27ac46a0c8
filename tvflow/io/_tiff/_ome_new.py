"""An OME-XML document for pictures that came without one."""

import math
import re
import uuid
from collections.abc import Sequence
from dataclasses import replace
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from tvflow._axes import unused_letter
from tvflow.io._arrays import arranged
from tvflow.io._metadata._units import converted
from tvflow.io._picture import Acquisition, Channel, Picture, spacing_by_axis
from tvflow.io._tiff._layout import Layout
from tvflow.io._tiff._ome import type_name

_SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_TYPES = ("bit", "int8", "int16", "int32", "uint8", "uint16", "uint32", "float", "double")
_NOT_IN_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def can_hold(picture: Picture) -> bool:
    return type_name(picture.pixels.dtype) in _TYPES


def in_ome_order(picture: Picture) -> Picture:
    """With Y and X last but for the samples, and first the axes that become images of their own."""
    layout = picture.metadata.native
    if isinstance(layout, Layout) and layout.inverted:  # OME takes the stored values for intensities.
        layout = replace(layout, inverted=False, arguments=layout.arguments | {"photometric": "minisblack"})
        picture = replace(picture, metadata=replace(picture.metadata, native=layout))
    axes = picture.axes or ""
    while len(axes) < picture.pixels.ndim:
        axes = unused_letter(axes) + axes if axes else "YX"
    if re.search("YX.?$", axes):
        page = axes[axes.index("Y") - axes.endswith("SYX") :]
    else:
        page = "YXS" if "S" in axes else "YX"
    stack = "".join(letter for letter in axes if letter not in page)
    names = _names(stack)
    order = "".join(sorted(stack, key=lambda letter: letter in names)) + page
    if order == picture.axes:
        return picture
    sizes = spacing_by_axis(picture)
    spacing = [sizes[letter] for letter in order if letter in sizes] or None
    return replace(picture, pixels=arranged(picture.pixels, axes, order), axes=order, spacing=spacing)


def _names(stack: str) -> dict[str, str]:
    """OME's letters for the axes. An unnamed one never becomes Z, which would be taken for a volume."""
    names = {letter: letter for letter in stack if letter in "TZC"}
    unnamed = [letter for letter in reversed(stack) if letter not in names]
    return names | dict(zip(unnamed, [letter for letter in "TC" if letter not in names], strict=False))


def describe(all_series: Sequence[Picture], sample_axes: Sequence[str], losses: list[str]) -> bytes:
    """The series are `in_ome_order`, and their pages follow each other."""
    root = Element("OME", xmlns=_SCHEMA, UUID=uuid.uuid4().urn, Creator="tvflow")
    page = 0
    for series, sample_axis in zip(all_series, sample_axes, strict=True):
        lengths = dict(zip(series.axes or "", series.pixels.shape, strict=True))
        stack = "".join(letter for letter in lengths if letter not in "YXS" + sample_axis)
        names = _names(stack)
        for letter in stack:
            if names.get(letter) != letter and lengths[letter] > 1:
                outcome = f"it is called {names[letter]}" if letter in names else "each index is an image"
                losses.append(f"OME-TIFF has no axis {letter}: {outcome}")
        sizes = {names[letter]: lengths[letter] for letter in stack if letter in names}
        for _ in range(math.prod(lengths[letter] for letter in stack if letter not in names)):
            pixels = _add_image(root, series, sizes, lengths.get(sample_axis, 1), sample_axis, losses)
            SubElement(pixels, "TiffData", IFD=str(page), PlaneCount=str(math.prod(sizes.values())))
            page += math.prod(sizes.values())
    if text := _acquisition(all_series[0]).makers_text:
        SubElement(root[0], "AnnotationRef", ID="Annotation:0")
        annotation = SubElement(
            SubElement(root, "StructuredAnnotations"), "CommentAnnotation", ID="Annotation:0"
        )
        SubElement(annotation, "Description").text = "The metadata of the microscope's own file"
        SubElement(annotation, "Value").text = text
    xml = '<?xml version="1.0" encoding="UTF-8"?>' + tostring(root, "unicode")
    return _NOT_IN_XML.sub("\ufffd", xml).encode()


def _acquisition(picture: Picture) -> Acquisition:
    native = picture.metadata.native
    if isinstance(native, Layout) and native.imagej.get("tunit", "sec") in ("s", "sec"):
        return Acquisition(interval=native.imagej.get("finterval"))
    return native if isinstance(native, Acquisition) else Acquisition()


def _add_image(
    root: Element, picture: Picture, sizes: dict[str, int], samples: int, sample_axis: str, losses: list[str]
) -> Element:
    """Returns its Pixels element. `sizes` are those along T, Z and C, the outermost first."""
    number, axes, acquisition = len(root), picture.axes or "", _acquisition(picture)
    image = SubElement(root, "Image", ID=f"Image:{number}", Name=acquisition.name or f"Image {number + 1}")
    if picture.metadata.comment:
        SubElement(image, "Description").text = picture.metadata.comment.decode(errors="replace")
    count = sizes.get("C", 1)
    lengths = {letter: sizes.get(letter, 1) for letter in "TZ"} | {"C": count * samples}
    lengths |= {letter: picture.pixels.shape[axes.index(letter)] for letter in "XY"}
    attributes = {
        "ID": f"Pixels:{number}",
        "DimensionOrder": "XY" + "".join(dict.fromkeys([*reversed(sizes), *"CZT"])),
        "Type": type_name(picture.pixels.dtype),
        "Interleaved": str(bool(sample_axis) and axes.endswith(sample_axis)).lower(),
        **{f"Size{letter}": length for letter, length in lengths.items()},
    }
    spacing = spacing_by_axis(picture)
    micrometres = converted(spacing, picture.metadata.unit, "µm")
    for letter, size in (micrometres or spacing).items():
        attributes[f"PhysicalSize{letter}"] = size
        attributes[f"PhysicalSize{letter}Unit"] = "µm" if micrometres else "reference frame"
    if picture.durations and np.ptp(picture.durations) > 0:
        losses.append("OME-TIFF has one interval for all frames: their mean duration was kept")
    if interval := acquisition.interval or (picture.durations and float(np.mean(picture.durations))):
        attributes["TimeIncrement"] = interval
    pixels = SubElement(image, "Pixels", {key: str(value) for key, value in attributes.items()})
    channels = picture.metadata.channels if len(picture.metadata.channels) == count else [Channel()] * count
    for index, (name, colour) in enumerate(channels):
        channel = SubElement(pixels, "Channel", ID=f"Channel:{number}:{index}", SamplesPerPixel=str(samples))
        if name:
            channel.set("Name", name)
        if colour and samples == 1:
            channel.set("Color", str(int.from_bytes(bytes([*colour, 255]), signed=True)))
    return pixels
