"""A picture that its format cannot hold is converted with a word about it, or refused."""

import io

import numpy as np
import pytest
import tifffile
from PIL import Image

from tvflow.io import Picture, read, write


def converted(values, suffix, axes=None):
    file = io.BytesIO()
    losses = write(file, Picture(values, axes, suffix=suffix))
    return np.asarray(Image.open(file)).tolist(), " ".join(losses)


@pytest.mark.parametrize(
    ("values", "suffix", "expected", "words"),
    [
        (np.uint16([[0, 385, 386, 65535]]), ".bmp", [[0, 1, 2, 255]], "8 bits"),
        (np.uint16([[0, 2048, 4095]]), ".bmp", [[0, 128, 255]], "0 to 4095"),
        (np.float32([[0, 0.25, 1]]), ".png", [[0, 16384, 65535]], "floats"),
        (np.float16([[0, 0.25, 1]]), ".png", [[0, 16384, 65535]], "floats"),
        (np.int64([[0, 7, 255]]), ".png", [[0, 7, 255]], "uint8"),
        (np.int8([[0, 7, 127]]), ".png", [[0, 7, 127]], "uint8"),
        (np.int16([[0, 7, 3000]]), ".png", [[0, 7, 3000]], "uint16"),
        (np.uint8([[[0, 50, 100, 0], [0, 50, 100, 255]]]), ".ppm", [[[255] * 3, [0, 50, 100]]], "on white"),
        (np.uint8([[[255, 0, 0], [9, 9, 9]]]), ".pgm", [[76, 9]], "grey"),
    ],
)
def test_a_conversion_is_sensible_and_said(values, suffix, expected, words):
    found, said = converted(values, suffix)
    assert found == expected
    assert words in said


@pytest.mark.parametrize(
    ("values", "axes", "suffix", "expected"),
    [
        (np.array([[1, 258]], ">u2"), "YX", ".png", [[1, 258]]),
        (np.array([[True, False]]), "YX", ".png", [[True, False]]),
        (np.uint8([[[1, 2, 3, 255]]]), "YXS", ".ppm", [[[1, 2, 3]]]),
        (np.uint8([[[1, 9]]]), "YXS", ".webp", [[[1, 1, 1, 9]]]),
        (np.uint8([[[1, 2]], [[3, 4]], [[5, 6]]]), "SYX", ".png", [[[1, 3, 5], [2, 4, 6]]]),
        (np.uint8([[[1, 2]]]), "ZXY", ".png", [[1], [2]]),
    ],
)
def test_what_loses_nothing_says_nothing(values, axes, suffix, expected):
    assert converted(values, suffix, axes) == (expected, "")


@pytest.mark.parametrize(
    ("values", "axes", "suffix", "cause"),
    [
        (np.float32([[-0.1, 1]]), "YX", ".png", "-0.1 to 1"),
        (np.float32([[0, 200]]), "YX", ".gif", "0 to 200"),
        (np.float32([[0, 1e-6]]), "YX", ".png", "1e-06"),
        (np.float32([[0, np.nan]]), "YX", ".webp", "NaN"),
        (np.int16([[-1, 5]]), "YX", ".png", "-1 to 5"),
        (np.uint32([[0, 70_000]]), "YX", ".png", "70000"),
        (np.zeros((2, 5, 5), np.uint8), "TYX", ".jpg", "several frames"),
        (np.zeros((3, 5, 5), np.uint8), "CYX", ".png", "axes CYX"),
        (np.zeros((2, 3, 5, 5), np.uint8), "TZYX", ".gif", "axes TZYX"),
        (np.zeros((3, 5, 5), np.uint8), None, ".png", "axes"),
        (np.zeros((1, 20_000), np.uint8), "YX", ".webp", "16383"),
    ],
)
def test_dropped_frames_and_garbled_values_are_refused(tmp_path, values, axes, suffix, cause):
    with pytest.raises(ValueError, match=rf"{cause}.*\.tif"):
        write(tmp_path / f"a{suffix}", Picture(values, axes))
    assert not any(tmp_path.iterdir())
    assert write(tmp_path / "a.tif", Picture(values, axes)) == []


def test_a_volume_does_not_silently_become_an_animation(random):
    assert "along Z" in converted(random((5, 7, 11)), ".png")[1]


def test_premultiplied_alpha_is_undone_for_png(tmp_path, copied):
    tifffile.imwrite(tmp_path / "a.tif", np.uint8([[[10, 20, 51, 51], [0] * 4]]), extrasamples=["assocalpha"])
    target = copied(tmp_path / "a.tif", ".png", lost=["premultiplied"])
    assert read(target).pixels.tolist() == [[[50, 100, 255, 51], [0] * 4]]


def test_metadata_that_is_left_out_is_named(tmp_path, random, icc, copied):
    Image.fromarray(random((7, 11, 3))).save(tmp_path / "a.png", icc_profile=icc, dpi=(300, 300))
    copied(tmp_path / "a.png", ".ppm", lost=["the colour profile, the DPI"])
    losses = write(tmp_path / "a.npy", Picture(random((5, 7, 11)), "TYX", spacing=(1, 2)))
    assert losses == ["not kept in NumPy: the pixel size, the axes TYX"]


@pytest.mark.parametrize(
    "arguments",
    [
        {"axes": "YXS"},
        {"axes": "YY"},
        {"axes": "yx"},
        {"spacing": (1,)},
        {"spacing": (1, 0)},
        {"durations": (1,)},
    ],
)
def test_a_picture_that_contradicts_itself_is_refused(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        Picture(np.zeros((7, 11)), **arguments)
