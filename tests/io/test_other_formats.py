"""Animations, WebP, BMP, GIF, PGM, PPM and NumPy files."""

import io

import numpy as np
import pytest
from PIL import Image, ImageSequence

from tvflow.io import Picture, read, write


def played(path):
    with Image.open(path) as image:
        frames = [(np.asarray(f.convert("RGBA")), f.info["duration"]) for f in ImageSequence.Iterator(image)]
        return np.stack([f for f, _ in frames]), [duration for _, duration in frames], image.info.get("loop")


@pytest.mark.parametrize("loop", [0, 3])
@pytest.mark.parametrize("suffix", [".gif", ".png", ".webp"])
def test_an_animation_keeps_frames_timing_and_repeats(tmp_path, random, copied, suffix, loop):
    source = tmp_path / f"a{suffix}"
    first, *rest = map(Image.fromarray, random((3, 7, 11, 3)))
    first.save(source, save_all=True, append_images=rest, duration=[20, 500, 70], loop=loop, lossless=True)
    frames, durations, found_loop = played(copied(source))
    assert read(source).axes == "TYXS"
    assert np.array_equal(frames, played(source)[0])
    assert (durations, found_loop) == ([20, 500, 70], loop)


@pytest.mark.parametrize("suffix", [".gif", ".png", ".webp"])
def test_equal_frames_are_not_merged_and_clear_pixels_do_not_show_the_frame_before(tmp_path, random, suffix):
    frames = random((3, 7, 11, 4))[[0, 0, 1, 2]]
    frames[..., 3] = 255 * (frames[..., 3] > 80)
    frames[2, ..., 3] = 0
    assert write(tmp_path / f"a{suffix}", Picture(frames, "TYXS")) == []
    opaque = frames[..., 3:] // 255
    for found in (played(tmp_path / f"a{suffix}")[0], read(tmp_path / f"a{suffix}").pixels):
        assert np.array_equal(found[..., 3], frames[..., 3])
        assert np.array_equal(found * opaque, frames * opaque)


def test_a_gif_whose_frames_add_up_to_many_colours_stays_exact(tmp_path, random):
    frames = np.repeat(random((1, 20, 24, 3)), 2, axis=0)
    frames[0, 10:] = 0
    assert write(tmp_path / "a.gif", Picture(frames, "TYXS")) == []
    assert np.array_equal(played(tmp_path / "a.gif")[0][..., :3], frames)


def test_gif_says_what_it_rounds(tmp_path, random):
    frames = random((2, 20, 24, 4)) | np.uint8([0, 0, 0, 128])
    losses = write(tmp_path / "a.gif", Picture(frames, "TYXS", durations=[1 / 30] * 2))
    for words, loss in zip(["transparency", "timing", "256 colours"], losses, strict=True):
        assert words in loss


@pytest.mark.parametrize(
    ("suffix", "mode"),
    [(".gif", "L"), (".gif", "P"), (".webp", "RGB"), (".webp", "RGBA")]
    + [(".bmp", mode) for mode in ("L", "P", "RGB")]
    + [(".pgm", "L"), (".ppm", "RGB")],
)
def test_a_still_keeps_its_values(tmp_path, random, copied, suffix, mode):
    source = tmp_path / f"a{suffix}"
    image = Image.fromarray(random((7, 11, 4)) & np.uint8([255, 255, 255, 129]))
    image.convert("RGB" if mode == "P" else mode).convert(mode).save(source, lossless=True, exact=True)
    assert read(source).axes == ("YX" if mode == "L" else "YXS")
    with Image.open(source) as before, Image.open(copied(source)) as after:
        assert np.array_equal(after.convert("RGBA"), before.convert("RGBA"))


def test_bmp_keeps_alpha_and_dpi(tmp_path, random, copied):
    values = random((7, 11, 4))
    Image.fromarray(values).save(tmp_path / "a.png", dpi=(300, 150))
    with Image.open(copied(copied(tmp_path / "a.png", ".bmp"))) as image:
        assert np.array_equal(image, values)
        assert image.info["dpi"] == pytest.approx((300, 150), abs=0.02)


@pytest.mark.parametrize("maxval", [1, 100, 255, 1000, 4095, 65535])
@pytest.mark.parametrize(("suffix", "magic", "samples"), [(".pgm", b"P5", 1), (".ppm", b"P6", 3)])
def test_netpbm_comes_back_byte_for_byte(tmp_path, random, copied, suffix, magic, samples, maxval):
    values = random((7, 11, samples), np.uint16, maxval).astype("u1" if maxval < 256 else ">u2")
    source = tmp_path / f"a{suffix}"
    source.write_bytes(b"%b\n# a remark\n11 7\n%d\n" % (magic, maxval) + values.tobytes())
    assert copied(source).read_bytes() == source.read_bytes()


@pytest.mark.parametrize(
    "content",
    [
        b"P2\n2 1\n255\n10 32\n",
        b"\xef\xbb\xbfP2\r\n# caf\xe9 7 7\r\n2\t1 # more\r\n255\r\n  10 # one\r\n032\r\n\r\n\x1a",
        b"P2\r2 1\r255\r10\r32",
        b"P5 2 1 255 \n ",
        b"P5\r\n2 1\r\n255\r\n\n ",
        b"P5\r2 1\r255\r\n ",
    ],
)
def test_netpbm_as_editors_and_windows_write_it(content):
    assert read(io.BytesIO(content)).pixels.tolist() == [[10, 32]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"P2 2 1 255 10 256", "outside"),
        (b"P2 2 1 255 10 3.5", "'.'"),
        (b"P2 2 1 255 10 20 30", "3 values"),
        (b"P2 2 1 70000 1 2", "70000"),
        (b"P5 2 1 255 abP5 2 1 255 cd", "several images"),
    ],
)
def test_netpbm_that_could_be_misread_is_refused(content, cause):
    with pytest.raises(ValueError, match=cause):
        read(io.BytesIO(content))


@pytest.mark.parametrize(
    ("shape", "axes"), [((7, 11), "YX"), ((7, 11, 3), "YXS"), ((5, 7, 11), "ZYX"), ((3, 7, 11), None)]
)
@pytest.mark.parametrize("dtype", ["<i8", ">f4", "f2"])
def test_npy_keeps_any_real_array(tmp_path, random, copied, shape, axes, dtype):
    values = np.asfortranarray(random(shape, dtype))
    np.save(tmp_path / "a.npy", values)
    found = np.load(copied(tmp_path / "a.npy"))
    assert read(tmp_path / "a.npy").axes == axes
    assert np.array_equal(found, values) and found.dtype == values.dtype


@pytest.mark.parametrize(
    "values", [np.array([[{}, {}]]), np.zeros((2, 2), complex), np.zeros((0, 3)), np.zeros(5)], ids=repr
)
def test_npy_that_is_no_image_is_refused_unread(tmp_path, values):
    np.save(tmp_path / "a.npy", values)
    with pytest.raises(ValueError, match=r"a\.npy: an image "):
        read(tmp_path / "a.npy")
