"""OpenEXR, judged by OpenImageIO."""

import struct

import numpy as np
import OpenEXR
import OpenImageIO as oiio
import pytest
from click.testing import CliRunner

import tvflow
from tvflow.cli import main
from tvflow.io import read, write

COLOUR = ["R", "G", "B", "diffuse.R", "diffuse.G", "diffuse.B"]
DATA = ["A", "Z", "N.X", "N.Y", "N.Z", "worldNormal.R", "worldNormal.G", "worldNormal.B"]
DATA += [f"CryptoObject00.{each}" for each in "rgb"]


def render(path, dtype="f2", **header):
    generator = np.random.default_rng(0)
    channels = {name: generator.normal(2, 0.1, (32, 40)).astype(dtype) for name in COLOUR + DATA}
    channels["id"] = generator.integers(0, 9, (32, 40), np.uint32)
    corners = np.array([[5, -3], [44, 28], [0, 0], [63, 47]], np.int32)
    header |= {"dataWindow": tuple(corners[:2]), "displayWindow": tuple(corners[2:]), "studio": "Ours"}
    OpenEXR.File({"compression": OpenEXR.PIZ_COMPRESSION} | header, channels).write(str(path))
    return path


def opened(path):
    reader = oiio.ImageInput.open(str(path))
    spec, pixels = reader.spec(), reader.read_image("double")
    return spec, dict(zip(spec.channelnames, np.moveaxis(pixels, -1, 0), strict=True))


@pytest.mark.parametrize("dtype", ["f2", "f4"])
def test_colour_is_denoised_and_all_else_is_copied(tmp_path, dtype):
    assert write(tmp_path / "b.exr", tvflow.denoise(read(render(tmp_path / "a.exr", dtype)), sigma=0.1)) == []
    (old_spec, old), (spec, new) = opened(tmp_path / "a.exr"), opened(tmp_path / "b.exr")
    assert spec.serialize() == old_spec.serialize()
    assert all(np.array_equal(new[name], old[name]) for name in [*DATA, "id"])
    assert all(new[name].std() < 0.05 for name in COLOUR)


def test_lossy_compression_is_not_applied_a_second_time(tmp_path, copied):
    source = render(tmp_path / "a.exr", compression=OpenEXR.DWAA_COMPRESSION)
    old, new = opened(source)[1], opened(copied(source, lost=["replaced by ZIP"]))[1]
    assert all(np.array_equal(new[name], old[name]) for name in old)


def test_a_file_that_is_cut_off_gets_one_line(tmp_path, capfd):
    data = render(tmp_path / "a.exr").read_bytes()
    for length in (100, len(data) // 2, len(data) - 3):
        (tmp_path / "a.exr").write_bytes(data[:length])
        result = CliRunner().invoke(main, ["denoise", str(tmp_path / "a.exr")])
        assert ("cut off" in result.output, result.output.count("\n"), *capfd.readouterr()) == (
            True,
            1,
            "",
            "",
        )


def test_the_size_limit_is_checked_from_the_header(tmp_path):
    data = bytearray(render(tmp_path / "a.exr").read_bytes())
    struct.pack_into("<4i", data, data.index(b"dataWindow\0box2i\0") + 21, 0, 0, 10**8, 31)
    with pytest.raises(ValueError, match="500 megapixels"):
        read(data)


def test_parts_and_tiles_stay_as_they_are(tmp_path, random, copied):
    tiled = {"type": OpenEXR.tiledimage, "tiles": OpenEXR.TileDescription()}
    planes = {"left": {"Y": random((8, 8), "f2")}, "normals": {name: random((8, 8), "f4") for name in "RGB"}}
    planes["right"] = {"R": random((8, 8), "f4"), "G": random((8, 8), "f2"), "B": random((8, 8), "f4")}
    OpenEXR.File([OpenEXR.Part(dict(tiled), dict(each), name) for name, each in planes.items()]).write(
        str(tmp_path / "a.exr")
    )
    assert [each.axes for each in read(tmp_path / "a.exr").others] == ["YXS"]
    for part in OpenEXR.File(str(copied(tmp_path / "a.exr")), separate_channels=True).parts:
        assert part.type() == OpenEXR.tiledimage
        assert {name: each.pixels.tobytes() for name, each in part.channels.items()} == {
            name: each.tobytes() for name, each in planes.pop(part.name()).items()
        }
    assert not planes
