"""Camera raw, on a DNG of known colours."""

import io
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import rawpy
import tifffile
from PIL import Image

import tvflow
from tvflow.io import read, write

# A sensor with sRGB's primaries, whose red and blue are weaker than its green.
GAINS = np.array([0.5, 1, 0.8])
XYZ_TO_SRGB = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.204, 1.057]])


def fractions(values):
    return [number for value in np.ravel(values) for number in (round(10_000 * value), 10_000)]


@pytest.fixture
def dng(tmp_path):
    """Grey on the left and red on the right, behind a preview, taken with the camera on its side."""
    scene = np.full((48, 64, 3), 0.2)
    scene[:, 32:] = (0.5, 0.05, 0.05)
    colours = np.tile([[0, 1], [1, 2]], (24, 32))[..., None]
    mosaic = np.rint(4095 * np.take_along_axis(scene * GAINS, colours, -1)[..., 0]).astype(np.uint16)
    camera = [
        (271, "s", 0, "Maker"),
        (272, "s", 0, "Model"),
        (274, "H", 1, 6),
        (33437, "2I", 1, (28, 10)),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50721, "2i", 9, fractions(GAINS[:, None] * XYZ_TO_SRGB)),
        (50728, "2I", 3, fractions(GAINS)),
    ]
    sensor = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2)), (50717, "H", 1, 4095)]
    with tifffile.TiffWriter(tmp_path / "shot.dng") as tiff:
        tiff.write(np.zeros((6, 8, 3), np.uint8), subifds=1, subfiletype=1, extratags=camera, metadata=None)
        tiff.write(mosaic, photometric="cfa", extratags=sensor, metadata=None)
    return tmp_path / "shot.dng"


def test_raw_is_developed_upright_with_the_cameras_white_balance(dng):
    picture = read(dng.rename(dng.with_name("no extension")))
    assert (picture.pixels.shape, picture.pixels.dtype, picture.suffix) == ((64, 48, 3), np.uint16, ".tif")
    in_srgb = 1.055 * np.array([[0.2, 0.2, 0.2], [0.5, 0.05, 0.05]]) ** (1 / 2.4) - 0.055
    np.testing.assert_allclose(picture.pixels[[12, 52], 24] / 65535, in_srgb, atol=0.01)


@pytest.mark.parametrize(("suffix", "lost"), [(".tif", []), (".png", []), (".jpg", ["8 bits"])])
def test_raw_goes_out_with_its_exif_and_a_profile(dng, copied, suffix, lost):
    with Image.open(copied(dng, suffix, lost)) as image:
        assert (image.size, image.getexif()[271], image.getexif().get(274, 1)) == ((48, 64), "Maker", 1)
        assert image.getexif().get_ifd(34665)[33437] == pytest.approx(2.8)
        assert image.info["icc_profile"]


def test_raw_that_is_cut_off_is_refused(dng):
    dng.write_bytes(dng.read_bytes()[:-300])
    with pytest.raises(ValueError, match="cut off"):
        read(dng)


def exposed(light, pattern=((0, 1), (1, 2)), noise=0.0):
    """A grey scene behind any colour filter, with black at 512 of 4095."""
    filter = np.tile(pattern, np.array(light.shape) // len(pattern))
    counts = 512 + 3583 * np.random.default_rng(0).normal(light * GAINS[filter], noise)
    tags = [(271, "s", 0, "Maker"), (33421, "H", 2, np.shape(pattern)), (50706, "B", 4, (1, 4, 0, 0))]
    tags += [(33422, "B", np.size(pattern), np.ravel(pattern).tolist()), (50714, "H", 1, 512)]
    tags += [(50717, "H", 1, 4095), (50728, "2I", 3, fractions(GAINS))]
    tags += [(50721, "2i", 9, fractions(GAINS[:, None] * XYZ_TO_SRGB))]
    tifffile.imwrite(file := io.BytesIO(), counts.round().astype("u2"), photometric="cfa", extratags=tags)
    return read(file)


X_TRANS = np.reshape(["RGB".index(each) for each in "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"], (6, 6))


@pytest.mark.parametrize(
    ("pattern", "side"), [(((0, 1), (1, 2)), 132), (X_TRANS, 516)], ids=["Bayer", "X-Trans"]
)
def test_shadows_keep_their_light_and_stay_neutral(pattern, side):
    """LibRaw develops no X-Trans picture of fewer than 512 pixels a side."""
    picture = exposed(np.full((side, side), 0.004), pattern, noise=0.01)
    truth = 255 * (1.055 * 0.004 ** (1 / 2.4) - 0.055)
    np.testing.assert_allclose(tvflow.denoise(picture).pixels.mean((0, 1)) / 257, truth, atol=1.5)
    assert abs(picture.pixels.mean((0, 1)) / 257 - truth).max() > 3


def test_the_settings_repeat_a_run_in_linear_light():
    result = tvflow.solve(picture := exposed(np.full((48, 48), 0.2), noise=0.02))
    assert result.newton_iterations
    assert np.array_equal(tvflow.denoise(picture, **result.settings).pixels, result.image.pixels)


def test_changed_pixels_and_a_given_sigma_are_taken_as_developed():
    picture = exposed(np.full((48, 48), 0.2), noise=0.02)
    assert np.array_equal(tvflow.denoise(picture, strength=0).pixels, picture.pixels)
    assert np.array_equal(
        tvflow.denoise(picture, sigma=900).pixels, tvflow.denoise(picture.pixels, sigma=900)
    )
    picture.pixels[:24] //= 4
    assert np.array_equal(tvflow.denoise(picture).pixels, tvflow.denoise(picture.pixels))


def test_the_exposure_does_not_depend_on_the_brightest_pixel():
    light = np.full((48, 48), 0.2)
    dim = exposed(light).pixels[30, 30]
    light[4:8, 4:8] = 0.8
    assert np.array_equal(exposed(light).pixels[30, 30], dim)


def test_a_linear_dng_develops_to_the_colours_of_the_original(dng, copied):
    with rawpy.imread(str(dng)) as old, rawpy.imread(str(copied(dng, ".dng"))) as new:
        before, after = (each.postprocess(use_camera_wb=True, no_auto_bright=True) for each in (old, new))
        np.testing.assert_allclose(after[[12, 52], 24], before[[12, 52], 24], atol=1)
        np.testing.assert_allclose(new.color_matrix, old.color_matrix, atol=1e-4)
        np.testing.assert_allclose(new.camera_whitebalance, old.camera_whitebalance, atol=1e-3)
        assert (new.raw_type.name, new.sizes.flip, new.other.aperture) == ("Stack", 6, pytest.approx(2.8))


@pytest.mark.skipif(not shutil.which("exiftool"), reason="needs exiftool")
def test_exiftool_finds_no_fault_in_a_dng(tmp_path):
    write(tmp_path / "a.dng", tvflow.denoise(exposed(np.full((48, 48), 0.2), noise=0.02)))
    command = ["exiftool", "-validate", "-s3", tmp_path / "a.dng"]
    assert subprocess.run(command, capture_output=True, text=True).stdout.strip() == "OK"


def test_an_edited_picture_goes_into_a_dng_as_it_is(dng, tmp_path):
    picture = read(dng)
    edited = replace(picture, pixels=picture.pixels[:40] // 2)
    assert "taken as sRGB" in write(tmp_path / "a.dng", edited)[0]
    np.testing.assert_allclose(read(tmp_path / "a.dng").pixels / 257, edited.pixels / 257, atol=1.5)


def test_a_makers_own_raw_gets_the_matrix_that_libraw_has_for_it(tmp_path, copied):
    counts = np.tile(np.array([[700, 1500], [1500, 500]], np.uint16), (32, 32))
    tags = [(271, "s", 0, "NIKON CORPORATION"), (272, "s", 0, "NIKON D700"), (33421, "H", 2, (2, 2))]
    tags += [(33422, "B", 4, (0, 1, 1, 2))]
    tifffile.imwrite(tmp_path / "a.nef", 8 * counts, photometric="cfa", extratags=tags, metadata=None)
    before, after = read(tmp_path / "a.nef"), read(copied(tmp_path / "a.nef", ".dng"))
    np.testing.assert_allclose(after.pixels[20, 20] / 257, before.pixels[20, 20] / 257, atol=1)
