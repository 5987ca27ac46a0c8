"""CZI, LIF and ND2. No library writes them, so the files are put together here."""

import struct
import zlib

import numpy as np
import ome_types
import pytest
import tifffile

from tvflow.io import read, write

CZI_XML = b"""<ImageDocument><Metadata><Scaling><Items>
<Distance Id="X"><Value>2e-7</Value></Distance><Distance Id="Y"><Value>2e-7</Value></Distance>
</Items></Scaling><Information><Image><Dimensions><Channels>
<Channel Id="Channel:0" Name="DAPI &amp; &lt;b&gt;"><Color>#FF0000FF</Color></Channel>
<Channel Id="Channel:1" Name="GFP"/>
</Channels></Dimensions></Image></Information></Metadata></ImageDocument>"""


def czi(scenes, zoom=1):
    """Scenes of axes CYX, far apart on the stage, each in two tiles."""

    def segment(name, body):
        return struct.pack("<16s2q", name, len(body), len(body)) + body

    body, entries, start = b"", [], 32 + 512
    for scene, channel, half in np.ndindex(len(scenes), 2, 2):
        tile = np.hsplit(scenes[scene][channel], 2)[half]
        height, width = tile.shape
        spans = {b"X": (10**6 * scene + half * width // zoom, width // zoom, width)}
        spans |= {b"Y": (10**6 * scene, height // zoom, height)}
        spans |= {b"C": (channel, 1), b"S": (scene, 1), b"M": (half, 1)}
        entry = struct.pack("<2siqii6xi", b"DV", 1, start + len(body), 0, 0, len(spans))
        entry += b"".join(
            struct.pack("<4siifi", name, *span[:2], 0, span[-1]) for name, span in spans.items()
        )
        entries.append(entry)
        head = struct.pack("<iiq", 0, 0, tile.nbytes) + entry
        body += segment(b"ZISRAWSUBBLOCK", head.ljust(256, b"\0") + tile.tobytes())
    directory = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries))
    metadata = segment(b"ZISRAWMETADATA", struct.pack("<i252x", len(CZI_XML)) + CZI_XML)
    end = start + len(body)
    header = struct.pack("<2i40xiqqiq", 1, 0, 0, end, end + len(directory), 0, 0)
    return segment(b"ZISRAWFILE", header.ljust(512, b"\0")) + body + directory + metadata


def lif(images):
    """Each image is its pixels and, for each axis, Leica's number for it and its step."""
    elements, blocks = "", b""
    for index, (pixels, axes) in enumerate(images):
        dimensions = "".join(
            f'<DimensionDescription DimID="{number}" NumberOfElements="{size}" Origin="5e-7" '
            f'Length="{step * (size - 1)}" Unit="m" BitInc="0" BytesInc="{stride}"/>'
            for (number, step), size, stride in zip(axes, pixels.shape, pixels.strides, strict=True)
        )
        elements += (
            f'<Element Name="Series {index}"><Data><Image><ImageDescription><Channels><ChannelDescription '
            'DataType="0" ChannelTag="0" Resolution="16" NameOfMeasuredQuantity="" Min="0" Max="65535" '
            'Unit="" LUTName="Green" IsLUTInverted="0" BytesInc="0" BitInc="0"/></Channels>'
            f"<Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>"
            f'<Memory Size="{pixels.nbytes}" MemoryBlockID="B{index}"/><Children/></Element>'
        )
        blocks += struct.pack("<IIBQBI", 0x70, 18, 0x2A, pixels.nbytes, 0x2A, 2)
        blocks += f"B{index}".encode("utf-16-le") + pixels.tobytes()
    xml = (
        f'<LMSDataContainerHeader Version="2"><Element Name="File"><Children>{elements}</Children></Element>'
        "</LMSDataContainerHeader>"
    )
    return struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le") + blocks


def nd2(frames, in_phases=False):
    """A time-lapse of axes TYX or TYXS, with a calibrated pixel."""

    def encoded(name, value):
        kind = {bool: 1, bytes: 9, int: 3, float: 6, str: 8, dict: 11}[type(value)]
        head = bytes([kind, len(name) + 1]) + (name + "\0").encode("utf-16-le")
        if isinstance(value, dict):
            items = b"".join(encoded(*item) for item in value.items())
            return (
                head
                + struct.pack("<IQ", len(value), len(head) + 12 + len(items))
                + items
                + bytes(8 * len(value))
            )
        if isinstance(value, bytes):
            return head + struct.pack("<Q", len(value)) + value
        if isinstance(value, str):
            return head + (value + "\0").encode("utf-16-le")
        return head + struct.pack({1: "?", 3: "<I", 6: "<d"}[kind], value)

    def chunk(name, data):
        return struct.pack("<IIQ", 0x0ABECEDA, len(name), len(data)) + name + data

    count, height, width, samples = (*frames.shape, 1)[:4]
    attributes = {
        "uiWidth": width,
        "uiWidthBytes": 2 * width * samples,
        "uiHeight": height,
        "uiComp": samples,
    }
    attributes |= {"uiBpcInMemory": 16, "uiBpcSignificant": 16, "uiSequenceCount": count, "eCompression": 0}
    attributes |= {
        "uiVirtualComponents": samples,
        "uiTileWidth": width,
        "uiTileHeight": height,
        "dCompressionParam": 0.0,
    }
    loop = {"uiCount": count, "dStart": 0.0, "dPeriod": 500.0, "dDuration": 0.0}
    loop |= dict.fromkeys(["dAvgPeriodDiff", "dMaxPeriodDiff", "dMinPeriodDiff"], 500.0)
    if in_phases:
        loop = {"uiCount": count, "uiPeriodCount": 1, "pPeriod": {"i0": loop}, "pPeriodValid": b"\1"}
    plane = {"sDescription": "GFP", "uiColor": 0x00FF00, "uiCompCount": samples, "uiModalityMask": 1}
    plane["pFluorescentProbe"] = {"m_sName": "GFP"}
    picture = {
        "dCalibration": 0.25,
        "bCalibrated": True,
        "dAspect": 1.0,
        "dTimeMSec": 0.0,
        "dTimeAbsolute": 0.0,
    }
    picture["sPicturePlanes"] = {"uiCount": 1, "uiCompCount": samples, "sPlaneNew": {"a0": plane}}
    chunks = {
        b"ImageAttributesLV!": encoded("SLxImageAttributes", attributes),
        b"ImageMetadataLV!": encoded("SLxExperiment", {"eType": 8 if in_phases else 1, "uLoopPars": loop}),
        b"ImageMetadataSeqLV|0!": encoded("SLxPictureMetadata", picture),
    }
    for index, frame in enumerate(frames):
        chunks[b"ImageDataSeq|%d!" % index] = bytes(8) + zlib.compress(frame.tobytes())
    data, places = chunk(b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0")), b""
    for name, content in chunks.items():
        places += name + struct.pack("<2Q", len(data), len(content))
        data += chunk(name, content)
    places += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(data))
    return data + chunk(b"ND2 FILEMAP SIGNATURE NAME 0001!", places)


@pytest.fixture
def files(tmp_path, random):
    """For each format, its path and the pixels of each series."""
    scenes = [random((2, 6, 8), np.uint16), random((2, 4, 10), np.uint16)]
    tiles, sweep, frames = (random(shape, np.uint16) for shape in [(2, 3, 5, 6), (4, 5, 6), (3, 6, 8)])
    plane = [(2, 1e-7), (1, 1e-7)]
    contents = {
        ".czi": (czi(scenes), scenes),
        ".lif": (lif([(tiles, [(10, 1), (3, 5e-7), *plane]), (sweep, [(5, 1e-8), *plane])]), [*tiles, sweep]),
        ".nd2": (nd2(frames), [frames]),
    }
    for suffix, (data, _) in contents.items():
        (tmp_path / f"a{suffix}").write_bytes(data)
    return {suffix: (tmp_path / f"a{suffix}", series) for suffix, (_, series) in contents.items()}


@pytest.mark.parametrize(
    ("suffix", "axes", "spacing", "channels"),
    [
        (".czi", ["CYX", "CYX"], (0.2, 0.2), [("DAPI & <b>", (0, 0, 255)), ("GFP", None)]),
        (
            ".lif",
            ["ZYX", "ZYX", "CYX"],
            (0.5, 0.1, 0.1),
            [(f"emission {500 + 10 * n} nm", (0, 255, 0)) for n in range(4)],
        ),
        (".nd2", ["TYX"], (0.25, 0.25), []),
    ],
)
def test_every_series_is_read_with_its_axes_voxel_size_and_channels(files, suffix, axes, spacing, channels):
    path, expected = files[suffix]
    with path.open("rb") as file:
        picture = read(file)
        assert not file.closed
    all_series = [picture, *picture.others]
    assert (picture.suffix, [series.axes for series in all_series]) == (".ome.tif", axes)
    assert picture.spacing == pytest.approx(spacing)
    assert list(all_series[-1].channels) == channels
    for series, pixels in zip(all_series, expected, strict=True):
        np.testing.assert_array_equal(series.pixels, pixels)


@pytest.mark.parametrize(
    ("suffix", "words"), [(".czi", "<ImageDocument>"), (".lif", "LUTName"), (".nd2", "")]
)
def test_all_of_it_goes_into_ome_tiff(files, copied, suffix, words):
    path, expected = files[suffix]
    picture, copy = read(path), copied(path, ".ome.tif")
    with tifffile.TiffFile(copy) as tiff:
        for series, pixels in zip(tiff.series, expected, strict=True):
            np.testing.assert_array_equal(series.asarray(), pixels)
        ome = ome_types.from_xml(tiff.ome_metadata)
    if words:
        assert words in ome.structured_annotations.comment_annotations[0].value
    first = ome.images[0].pixels
    assert first.physical_size_x == pytest.approx(picture.spacing[-1])
    assert first.time_increment == (0.5 if suffix == ".nd2" else None)
    assert first.channels[0].name == {".czi": "DAPI & <b>", ".lif": None, ".nd2": "GFP"}[suffix]
    again = read(copy)
    assert (again.axes, again.channels) == (picture.axes, picture.channels)


@pytest.mark.parametrize("suffix", [".czi", ".lif", ".nd2"])
def test_a_file_that_is_cut_off_is_refused(files, suffix):
    path, _ = files[suffix]
    data = path.read_bytes()
    for length in (40, len(data) // 2, len(data) - 300, len(data) - 10):
        path.write_bytes(data[:length])
        with pytest.raises(ValueError, match="cut off"):
            read(path)


def test_a_colour_nd2_stores_blue_first_and_may_have_phases(tmp_path, random):
    stored = random((3, 6, 8, 3), np.uint16)
    write(tmp_path / "a.ome.tif", read(nd2(stored, in_phases=True)))
    assert np.array_equal(tifffile.imread(tmp_path / "a.ome.tif"), stored[..., ::-1])
    assert ome_types.from_tiff(tmp_path / "a.ome.tif").images[0].pixels.time_increment == 0.5


def test_a_super_resolved_czi_keeps_every_stored_pixel(random):
    picture = read(czi([pixels := random((2, 8, 12), np.uint16)], zoom=2))
    assert np.array_equal(picture.pixels, pixels)
    assert picture.spacing == pytest.approx((0.1, 0.1))
