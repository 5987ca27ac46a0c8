"""The OME dialect: an XML document that describes every series."""

import uuid
from collections.abc import Sequence
from xml.dom import minidom

from tvflow.io._tiff._layout import in_one_unit


def voxel_sizes(xml: str) -> list[tuple[dict[str, float], str]]:
    """For each image that has pixels in the file."""
    found = []
    for pixels in _stored_images(minidom.parseString(xml)):
        sizes = {
            axis: (float(size), pixels.getAttribute(f"PhysicalSize{axis}Unit") or "µm")
            for axis in "XYZ"
            if (size := pixels.getAttribute(f"PhysicalSize{axis}"))
        }
        found.append(in_one_unit(sizes) if "X" in sizes else ({}, ""))
    return found


def describe(xml: str, page_counts: Sequence[int]) -> bytes:
    """The document for a new file whose pages follow in order. The old one names the old file's pages."""
    document = minidom.parseString(xml)
    for root in document.getElementsByTagNameNS("*", "OME"):
        if root.hasAttribute("UUID"):
            root.setAttribute("UUID", uuid.uuid4().urn)
    start = 0
    for pixels, count in zip(_stored_images(document), page_counts, strict=True):
        old = pixels.getElementsByTagNameNS("*", "TiffData")
        new = document.createElementNS(old[0].namespaceURI, old[0].tagName)
        new.setAttribute("IFD", str(start))
        new.setAttribute("PlaneCount", str(count))
        pixels.insertBefore(new, old[0])
        dropped = set(old)  # At once: `removeChild` is quadratic over thousands of planes.
        pixels.childNodes[:] = [child for child in pixels.childNodes if child not in dropped]
        start += count
    return document.toxml("UTF-8")


def _stored_images(document: minidom.Document) -> list[minidom.Element]:
    images = document.getElementsByTagNameNS("*", "Pixels")
    return [pixels for pixels in images if pixels.getElementsByTagNameNS("*", "TiffData")]
