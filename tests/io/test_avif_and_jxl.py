"""AVIF and JPEG XL, judged by Pillow and imagecodecs."""

import io
import struct

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageOps

from tvflow.io import Picture, read, write
from tvflow.io._formats import format_of_suffix
from tvflow.io._picture import Metadata
from tvflow.io._write import write_as

XMP = b"<x:xmpmeta xmlns:x='adobe:ns:meta/'/>"


def ramp(samples, top, dtype):
    values = np.linspace(0, top, 24 * 32).reshape(24, 32, 1) * np.linspace(1, 0.5, samples)
    return np.rint(values).astype(dtype).squeeze()


def exif(**tags):
    block = Image.Exif()
    block.update({{"make": 271, "orientation": 274}[key]: value for key, value in tags.items()})
    return block.tobytes().removeprefix(b"Exif\0\0")


@pytest.mark.parametrize("samples", [1, 2, 3, 4])
@pytest.mark.parametrize(("bits", "dtype"), [(8, np.uint8), (10, np.uint16), (12, np.uint16)])
def test_lossless_avif_keeps_its_values_and_depth(tmp_path, random, copied, samples, bits, dtype):
    pixels = random((12, 16, samples), dtype, 2**bits - 1).squeeze()
    (tmp_path / "a.avif").write_bytes(imagecodecs.avif_encode(pixels, 100, speed=10, bitspersample=bits))
    np.testing.assert_array_equal(read(tmp_path / "a.avif").pixels, pixels)
    np.testing.assert_array_equal(imagecodecs.avif_decode(copied(tmp_path / "a.avif").read_bytes()), pixels)


@pytest.mark.parametrize("orientation", [2, 5, 6])
def test_avif_is_turned_upright(tmp_path, orientation):
    Image.fromarray(ramp(3, 255, np.uint8)).save(tmp_path / "a.avif", exif=exif(orientation=orientation))
    # Without loss, so that the version of the encoder does not matter.
    write_as(format_of_suffix(".avif"), tmp_path / "b.avif", read(tmp_path / "a.avif"), quality=100)
    with Image.open(tmp_path / "a.avif") as old, Image.open(tmp_path / "b.avif") as new:
        shown = [np.asarray(ImageOps.exif_transpose(each), float) for each in (old, new)]
        assert new.getexif().get(274, 1) == 1
    np.testing.assert_allclose(*shown, atol=2)  # Decoders round the colours differently.


@pytest.mark.parametrize("samples", [3, 4])
def test_deep_avif_carries_profile_exif_and_xmp(tmp_path, icc, samples):
    pixels = ramp(samples, 65535, np.uint16)
    picture = Picture(pixels, metadata=Metadata(icc=icc, exif=exif(make="Maker"), xmp=XMP))
    assert write(tmp_path / "a.avif", picture) == [
        "AVIF holds 12 bits: values of 0 to 65535 were scaled to 0 to 4095"
    ]
    with Image.open(tmp_path / "a.avif") as image:
        assert (image.info["icc_profile"], image.getexif()[271], image.info["xmp"]) == (icc, "Maker", XMP)
    np.testing.assert_allclose(
        imagecodecs.avif_decode((tmp_path / "a.avif").read_bytes()), pixels / 16, atol=50
    )


def test_twelve_bits_in_use_go_into_avif_unscaled(tmp_path):
    pixels = ramp(1, 4095, np.uint16)
    assert write(tmp_path / "a.avif", Picture(pixels)) == []
    np.testing.assert_array_equal(read(tmp_path / "a.avif").pixels, pixels)


def test_dark_floats_stay_dark_in_avif(tmp_path):
    write(tmp_path / "a.avif", Picture(np.linspace(0, 0.05, 64, dtype=np.float32).reshape(8, 8)))
    picture = read(tmp_path / "a.avif")
    assert picture.pixels.max() / picture.metadata.maxval == pytest.approx(0.05, abs=0.001)


def test_avif_keeps_its_hdr_tags_and_png_says_that_it_cannot(tmp_path, copied):
    data = imagecodecs.avif_encode(
        ramp(3, 1023, np.uint16), 80, speed=10, bitspersample=10, primaries=9, transfer=16
    )
    (tmp_path / "a.avif").write_bytes(data)
    assert b"colrnclx" + struct.pack(">2H", 9, 16) in copied(tmp_path / "a.avif").read_bytes()
    copied(tmp_path / "a.avif", ".png", ["HDR", "0 to 1023"])


def test_an_avif_animation_keeps_its_timing(tmp_path, copied):
    first, second = (Image.new("RGB", (16, 12), colour) for colour in ("red", "blue"))
    first.save(tmp_path / "a.avif", save_all=True, append_images=[second], duration=[100, 350])
    picture = read(copied(tmp_path / "a.avif"))
    assert (picture.axes, picture.durations) == ("TYXS", (0.1, 0.35))
    np.testing.assert_allclose(picture.pixels[:, 5, 5], [[255, 0, 0], [0, 0, 255]], atol=4)


@pytest.mark.parametrize("samples", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_jxl_keeps_its_values_and_depth(tmp_path, random, copied, samples, dtype):
    pixels = abs(random((12, 16, samples), dtype).squeeze())
    (tmp_path / "a.jxl").write_bytes(imagecodecs.jpegxl_encode(pixels, lossless=True, effort=1))
    # imagecodecs marks more than 8 bits as linear.
    lost = ["stored as RGB", "grey colour profile"][: (samples == 2) * (1 + (dtype != np.uint8))]
    after = imagecodecs.jpegxl_decode(copied(tmp_path / "a.jxl", lost=lost).read_bytes())
    assert after.dtype == dtype
    np.testing.assert_array_equal(after, pixels[..., [0, 0, 0, 1]] if samples == 2 else pixels)


@pytest.mark.parametrize("shape", [(1, 1), (8, 8), (40, 48), (90, 160), (600, 3), (3, 9000)])
def test_the_size_of_a_jxl_is_checked_from_its_header(monkeypatch, shape):
    data = imagecodecs.jpegxl_encode(np.zeros(shape, np.uint8), lossless=True, effort=1)
    assert read(io.BytesIO(data)).pixels.shape == shape
    monkeypatch.setattr("tvflow.io._limits.MAX_PIXELS", 0)
    with pytest.raises(ValueError, match=f"{shape[1]} × {shape[0]} pixels is past the limit"):
        read(io.BytesIO(data))


@pytest.mark.parametrize(("planar", "words"), [(False, "animations"), (True, "channels beside")])
def test_jxl_that_would_lose_frames_or_channels_is_refused(random, planar, words):
    pixels = random((5, 12, 16) if planar else (5, 12, 16, 3))
    with pytest.raises(ValueError, match=words):
        read(io.BytesIO(imagecodecs.jpegxl_encode(pixels, lossless=True, planar=planar, effort=1)))


@pytest.mark.parametrize("samples", [1, 3])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float16, np.float32])
def test_jxl_without_a_profile_gains_none(tmp_path, random, samples, dtype):
    assert write(tmp_path / "a.jxl", Picture(abs(random((12, 16, samples), dtype)))) == []
    assert read(tmp_path / "a.jxl").metadata.icc == b""


def test_floats_of_both_signs_are_exact_in_jxl_or_refused(tmp_path, random):
    picture = Picture(random((12, 16, 3), np.float32))
    try:
        write(tmp_path / "a.jxl", picture)
    except ValueError as error:
        assert "use .tif" in str(error)
        assert not list(tmp_path.iterdir())
    else:
        np.testing.assert_array_equal(read(tmp_path / "a.jxl").pixels, picture.pixels)


def test_a_profile_that_jxl_refuses_is_named(tmp_path, random):
    picture = Picture(random((12, 16, 3)), metadata=Metadata(icc=b"no profile"))
    assert "colour profile" in write(tmp_path / "a.jxl", picture)[0]
    np.testing.assert_array_equal(read(tmp_path / "a.jxl").pixels, picture.pixels)


@pytest.mark.parametrize("suffix", [".avif", ".jxl"])
def test_a_lower_quality_gives_a_smaller_file(tmp_path, random, suffix):
    picture, paths = Picture(random((48, 64, 3))), [tmp_path / f"{name}{suffix}" for name in "ab"]
    for path, quality in zip(paths, (100, 50), strict=True):
        write_as(format_of_suffix(suffix), path, picture, quality)
    np.testing.assert_array_equal(read(paths[0]).pixels, picture.pixels)
    assert paths[1].stat().st_size < paths[0].stat().st_size / 2


def test_jxl_of_twelve_bits_is_widened_with_a_note(tmp_path, random, copied):
    pixels = random((12, 16, 3), np.uint16, 4095)
    (tmp_path / "a.jxl").write_bytes(imagecodecs.jpegxl_encode(pixels, lossless=True, bitspersample=12))
    np.testing.assert_array_equal(read(tmp_path / "a.jxl").pixels, pixels)
    after = imagecodecs.jpegxl_decode(copied(tmp_path / "a.jxl", lost=["0 to 4095"]).read_bytes())
    np.testing.assert_array_equal(after >> 4, pixels)


def test_jxl_is_turned_upright_and_carries_profile_exif_and_xmp(tmp_path, copied):
    icc = bytes(imagecodecs.cms_profile("adobergb"))
    Image.fromarray(ramp(3, 255, np.uint8)).save(
        tmp_path / "a.jpg", exif=b"Exif\0\0" + exif(make="Maker", orientation=6), icc_profile=icc, xmp=XMP
    )
    (tmp_path / "a.jxl").write_bytes(imagecodecs.jpegxl_encode_jpeg((tmp_path / "a.jpg").read_bytes()))
    picture = read(copied(tmp_path / "a.jxl"))
    write(tmp_path / "b.png", picture)
    with Image.open(tmp_path / "a.jpg") as old, Image.open(tmp_path / "b.png") as new:
        np.testing.assert_allclose(np.asarray(new, float), ImageOps.exif_transpose(old), atol=6)
        assert (new.getexif()[271], new.getexif()[274], new.info["xmp"]) == ("Maker", 1, XMP)
        assert new.info["icc_profile"] == icc
