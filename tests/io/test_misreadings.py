"""Files that look like one thing and are another."""

import io
import struct

import imagecodecs
import mrcfile
import numpy as np
import OpenImageIO as oiio
import pytest
import tifffile
from astropy.io import fits

import tvflow
from tvflow.io import Picture, read, write


def test_mrc_bytes_are_unsigned_if_their_range_says_so(tmp_path, random):
    pixels = random((8, 8))
    with mrcfile.new(tmp_path / "a.mrc", pixels.view("i1")) as mrc:
        mrc.header.dmin, mrc.header.dmax = pixels.min(), pixels.max()
    assert np.array_equal(read(tmp_path / "a.mrc").pixels, pixels)


@pytest.mark.parametrize("shape", [(42, 2, 112), (2, 2, 0x0AFF)], ids=["LIF", "JPEG XL"])
def test_the_sizes_of_an_mrc_are_not_taken_for_a_signature(tmp_path, random, shape):
    mrcfile.write(tmp_path / "a.mrc", pixels := random(shape, "f4"))
    assert np.array_equal(read(tmp_path / "a.mrc").pixels, pixels)


def test_an_mrc_from_before_the_mark_opens_and_keeps_its_origin(tmp_path, random, copied):
    mrcfile.write(tmp_path / "a.mrc", pixels := random((5, 6, 7), "f4"))
    data = bytearray((tmp_path / "a.mrc").read_bytes())
    struct.pack_into("<3f", data, 208, 30, 10, 20)
    (tmp_path / "a.mrc").write_bytes(data)
    with mrcfile.open(copied(tmp_path / "a.mrc")) as mrc:
        assert (np.array_equal(mrc.data, pixels), mrc.header.origin.item()) == (True, (10, 20, 30))


def test_pixels_that_spell_cr_do_not_make_a_tiff_raw():
    import cv2

    pixels = np.tile(np.frombuffer(b"CR\2\0", np.uint8), (8, 2))
    data = cv2.imencode(".tif", pixels, [cv2.IMWRITE_TIFF_COMPRESSION, 1])[1].tobytes()
    assert (data[8:10], np.array_equal(read(data).pixels, pixels)) == (b"CR", True)


@pytest.mark.parametrize(
    ("settings", "sizes"),
    [
        ({"numSlices": 3, "framesPerSlice": 1}, {"T": 2, "Z": 3, "C": 2}),
        ({"numSlices": 3, "framesPerSlice": 2}, {"Z": 3, "T": 2, "C": 2}),
        ({"numSlices": 1, "framesPerSlice": 1}, {"T": 6, "C": 2}),
        ({"framesPerSlice": 1000}, {"T": 6, "C": 2}),
        ({"numSlices": 4, "framesPerSlice": 1}, {"I": 6, "C": 2}),
    ],
)
def test_scanimage_stacks_get_their_axes(random, settings, sizes):
    text = "SI.LINE_FORMAT_VERSION = 1\nSI.hChannels.channelSave = [1;2]\n"
    text += "".join(f"SI.hStackManager.{key} = {value}\n" for key, value in settings.items())
    pages, static, groups = random((12, 8, 8), "i2"), text.encode() + b"\0", b'{"RoiGroups": {}}\0'
    with tifffile.TiffWriter(file := io.BytesIO(), bigtiff=True) as writer:
        writer.filehandle.write(struct.pack("<4I", 117637889, 3, len(static), len(groups)) + static + groups)
        for page in pages:
            writer.write(page, description="frameNumbers = 1\n", software=text, metadata=None)
    picture = read(file)
    assert picture.axes == "".join(sizes) + "YX"
    assert np.array_equal(picture.pixels, pages.reshape(*sizes.values(), 8, 8))


def test_an_aperio_slide_keeps_its_pages_in_their_places(tmp_path, random, copied):
    pixels, common = random((64, 64, 3)), {"metadata": None, "description": "Aperio Image Library v12"}
    with tifffile.TiffWriter(tmp_path / "a.tif") as writer:
        writer.write(pixels, tile=(16, 16), **common)
        writer.write(pixels[::8, ::8], **common)
        writer.write(pixels[::2, ::2], tile=(16, 16), **common)
        writer.write(pixels[:20, :20], subfiletype=1, **common)
    with tifffile.TiffFile(copied(tmp_path / "a.tif")) as tiff:
        found = {each.name: [level.shape[0] for level in each.levels] for each in tiff.series}
    assert found == {"Baseline": [64, 32], "Thumbnail": [8], "Label": [20]}


def fits_with(name, first=None):
    pixels = np.ones((8, 8), "f4")
    hdus = [fits.PrimaryHDU(), fits.ImageHDU(pixels, name=first), fits.ImageHDU(pixels, name=name)]
    fits.HDUList(hdus).writeto(file := io.BytesIO())
    return read(file)


@pytest.mark.parametrize("name", ["ERRORMAP", "WHTIMG", "RMS_MAP", "stDev", "UNC", "EXPTIME", "FLUXERR"])
def test_fits_planes_of_errors_and_weights_are_no_images(name):
    assert fits_with(name).others == ()


@pytest.mark.parametrize(("first", "count", "done"), [("SCI", 0, "were copied"), (None, 1, "were denoised")])
def test_a_fits_plane_of_unclear_purpose_is_named(first, count, done):
    picture = fits_with("MYSTERY", first)
    assert len(picture.others) == count
    assert any("MYSTERY" in note and done in note for note in tvflow.solve(picture).notes)


def test_a_fits_header_with_too_many_columns_is_refused(random):
    write(file := io.BytesIO(), Picture(random((8, 8)), suffix=".fits.fz"))
    with pytest.raises(ValueError, match="FITS allows 999"):
        read(file.getvalue().replace(b"TFIELDS =" + b"1".rjust(21), b"TFIELDS =" + b"5000".rjust(21)))


def test_the_colours_of_an_x_trans_mosaic_stay_apart():
    pattern = "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"
    levels = np.tile(
        np.reshape([{"R": 940, "G": 1000, "B": 1060}[each] for each in pattern], (6, 6)), (12, 12)
    )
    noisy = np.random.default_rng(0).normal(levels, 30).astype("f4")
    fits.writeto(file := io.BytesIO(), noisy, fits.Header({"BAYERPAT": pattern}))
    assert np.std(tvflow.denoise(read(file), sigma=30).pixels - levels) < 15


def test_jpeg_xl_keeps_its_curve(tmp_path, random):
    linear = read(imagecodecs.jpegxl_encode(abs(random((16, 16, 3), "f4")), lossless=True))
    for picture, curve in ((linear, 8), (Picture(linear.pixels), 13)):  # H.273's numbers for linear and sRGB.
        write(tmp_path / "a.jxl", picture)
        assert bool(read(tmp_path / "a.jxl").metadata.icc) == (curve == 8)
    assert oiio.ImageInput.open(str(tmp_path / "a.jxl")).spec().getattribute("CICP")[1] == 13
