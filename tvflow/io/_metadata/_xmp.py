"""Keeping XMP true of the new file. A packet that needs no change keeps its bytes."""

import re
from collections.abc import Callable
from typing import Any
from xml.dom import minidom
from xml.parsers.expat import ExpatError

_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:\s*=\s*["']|>\s*))([1-8])""")
# Properties that promise data outside the packet: the start of a namespace, and of a name.
_ATTACHMENTS = (
    ("http://ns.google.com/photos/1.0/container/", ""),
    ("http://ns.google.com/photos/1.0/camera/", ("MicroVideo", "MotionPhoto")),
    ("http://ns.google.com/photos/1.0/depthmap/", ""),
    ("http://ns.google.com/photos/1.0/image/", ""),
    ("http://ns.adobe.com/hdr-gain-map/", ""),
    ("http://ns.adobe.com/xmp/note/", "HasExtendedXMP"),
)
_AREA, _DIMENSIONS = "http://ns.adobe.com/xmp/sType/Area#", "http://ns.adobe.com/xap/1.0/sType/Dimensions#"
_WINDOWS_REGION = "http://ns.microsoft.com/photo/1.2/t/Region#"
_MWG_REGIONS = "http://www.metadataworkinggroup.com/schemas/regions/"
_TIFF, _EXIF = "http://ns.adobe.com/tiff/1.0/", "http://ns.adobe.com/exif/1.0/"
_ALONG_X_AND_Y = (
    (_TIFF, "ImageWidth", "ImageLength"),
    (_TIFF, "XResolution", "YResolution"),
    (_EXIF, "PixelXDimension", "PixelYDimension"),
)
_OTHER_REGIONS = re.compile(rb":RegionBoundary|acdsee-rs:Regions")

#: Takes a point's x and y, from 0 to 1, to where they lie once the picture has been turned.
Turn = Callable[[float, float], tuple[float, float]]
# A property is written as an attribute or as an element.
Property = Any


def orientation_in_xmp(xmp: bytes) -> int:
    match = _ORIENTATION.search(xmp)
    return int(match[2]) if match else 1


def reset_orientation(xmp: bytes) -> bytes:
    return _ORIENTATION.sub(rb"\g<1>1", xmp)


def without_attachments(xmp: bytes) -> bytes:
    """For a file that lacks the video, gain map, depth map or signature of which the packet speaks."""

    def is_attachment(each: Property) -> bool:
        return any(
            (each.namespaceURI or "").startswith(space) and each.localName.startswith(names)
            for space, names in _ATTACHMENTS
        )

    xmp = without_signature(xmp)
    return _without(xmp, is_attachment) if any(space.encode() in xmp for space, _ in _ATTACHMENTS) else xmp


def without_signature(xmp: bytes) -> bytes:
    def is_signature(each: Property) -> bool:
        return each.localName == "provenance" and bool(re.search("c2pa|jumbf|manifest", _text(each)))

    return _without(xmp, is_signature) if b":provenance" in xmp else xmp


def with_open_length(xmp: bytes) -> bytes:
    """A container's first image needs no length, and the old one would be wrong."""

    def edit(root: minidom.Element) -> None:
        for element in _elements(root):
            item = {each.localName: each for each in _properties(element)}
            if "Length" in item and "Semantic" in item and _text(item["Semantic"]) == "Primary":
                _set_text(item["Length"], "0")

    return _edited(xmp, edit) or xmp if b"Primary" in xmp else xmp


def turned_xmp(xmp: bytes, turn: Turn, *, swaps: bool) -> tuple[bytes, bool]:
    """The packet with its regions and sizes turned, and whether all regions were of a known kind."""

    def edit(root: minidom.Element) -> None:
        everywhere = {_key(each): each for element in _elements(root) for each in _properties(element)}
        for space, x, y in _ALONG_X_AND_Y if swaps else ():
            _swap(everywhere.get((space, x)), everywhere.get((space, y)))
        for element in _elements(root):
            _turn_region(element, turn, swaps=swaps)

    if not re.search(rb"Region|ImageLength|YResolution|PixelYDimension", xmp):
        return xmp, True
    edited = _edited(xmp, edit)
    return edited or xmp, not _OTHER_REGIONS.search(xmp) and (edited is not None or b"Region" not in xmp)


def _turn_region(element: minidom.Element, turn: Turn, *, swaps: bool) -> None:
    found = {_key(each): each for each in _properties(element)}
    if (_AREA, "x") in found and (_AREA, "y") in found:
        centre = found[_AREA, "x"], found[_AREA, "y"]
        for each, value in zip(centre, turn(*(float(_text(each)) for each in centre)), strict=True):
            _set_text(each, f"{value:.6f}")
    if rectangle := found.get((_WINDOWS_REGION, "Rectangle")):
        left, top, width, height = map(float, _text(rectangle).split(","))
        x, y = zip(turn(left, top), turn(left + width, top + height), strict=True)
        numbers = min(x), min(y), max(x) - min(x), max(y) - min(y)
        _set_text(rectangle, ", ".join(f"{number:.6f}" for number in numbers))
    if swaps:
        _swap(found.get((_AREA, "w")), found.get((_AREA, "h")))
        if (_MWG_REGIONS, "AppliedToDimensions") in (_key(element), _key(element.parentNode)):
            _swap(found.get((_DIMENSIONS, "w")), found.get((_DIMENSIONS, "h")))


def _without(xmp: bytes, is_unwanted: Callable[[Property], bool]) -> bytes:
    def edit(root: minidom.Element) -> None:
        for element in _elements(root):
            for each in filter(is_unwanted, _properties(element)):
                if isinstance(each, minidom.Attr):
                    element.removeAttributeNode(each)
                else:
                    element.removeChild(each)

    return _edited(xmp, edit) or xmp


def _edited(xmp: bytes, edit: Callable[[minidom.Element], None]) -> bytes | None:
    """None if the packet cannot be understood, by us or by any other reader."""
    try:
        document: Any = minidom.parseString(xmp.rstrip(b"\0 \r\n"))
        before = document.toxml()
        edit(document.documentElement)
        if document.toxml() == before:
            return xmp
        return "\n".join(node.toxml() for node in document.childNodes).encode()
    except (ExpatError, ValueError, LookupError, RecursionError):
        return None


def _elements(root: minidom.Element) -> list[minidom.Element]:
    return [root, *root.getElementsByTagName("*")]


def _properties(element: minidom.Element) -> list[Property]:
    children = [child for child in element.childNodes if isinstance(child, minidom.Element)]
    return [*element.attributes.values(), *children]


def _key(each: Property) -> tuple[str, str]:
    return each.namespaceURI, each.localName


def _text(each: Property) -> str:
    return "".join(child.nodeValue or "" for child in each.childNodes).strip()


def _set_text(each: Property, text: str) -> None:
    if isinstance(each, minidom.Attr):
        each.value = text
    else:
        each.childNodes[:] = [each.ownerDocument.createTextNode(text)]


def _swap(first: Property | None, second: Property | None) -> None:
    if first is not None and second is not None:
        texts = _text(second), _text(first)
        _set_text(first, texts[0])
        _set_text(second, texts[1])
