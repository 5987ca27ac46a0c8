"""PNG, with pypng and Pillow as the second writers and readers."""

import numpy as np
import png
import pytest
from PIL import Image, PngImagePlugin

from tvflow.io import Picture, read, write


def save(path, values, **arguments):
    height, width = values.shape[:2]
    with path.open("wb") as file:
        png.Writer(width, height, **arguments).write(file, values.reshape(height, -1).tolist())
    return path


def load(path):
    width, height, rows, info = png.Reader(bytes=path.read_bytes()).asDirect()
    return np.array(list(rows)).reshape(height, width, -1), info


@pytest.mark.parametrize("interlace", [False, True])
@pytest.mark.parametrize(
    ("depth", "samples"), [(1, 1), (2, 1), (4, 1), *((d, s) for d in (8, 16) for s in (1, 2, 3, 4))]
)
def test_every_layout_keeps_its_values_and_depth(tmp_path, random, copied, depth, samples, interlace):
    values = random((7, 11, samples), np.uint16, 2**depth - 1)
    layout = {"bitdepth": depth, "greyscale": samples < 3, "alpha": samples in (2, 4)}
    found, info = load(copied(save(tmp_path / "a.png", values, interlace=interlace, **layout)))
    assert np.array_equal(found, values)
    assert {key: info[key] for key in layout} == layout


def test_a_palette_becomes_its_colours_and_alpha(tmp_path, random, copied):
    palette, indices = random((4, 4)), random((7, 11), top=3)
    source = save(tmp_path / "a.png", indices, bitdepth=2, palette=list(map(tuple, palette.tolist())))
    assert np.array_equal(load(copied(source))[0], palette[indices])


@pytest.mark.parametrize(("depth", "samples"), [(4, 1), (8, 3), (16, 1), (16, 3)])
def test_a_colour_key_becomes_alpha(tmp_path, random, depth, samples):
    values = random((7, 11, samples), np.uint16, 2**depth - 1)
    key = tuple(values[3, 3].tolist())
    source = save(tmp_path / "a.png", values, bitdepth=depth, greyscale=samples == 1, transparent=key)
    assert np.array_equal(read(source).pixels[..., -1] == 0, (values == key).all(axis=-1))


def test_gamma_is_kept_and_not_applied(tmp_path, random, copied):
    values = random((7, 11, 3))
    source = save(tmp_path / "a.png", values, greyscale=False, gamma=0.35, background=(1, 2, 3))
    found, info = load(copied(source))
    assert np.array_equal(found, values)
    assert (info["gamma"], info["background"]) == (0.35, (1, 2, 3))
    copied(source, ".tif", lost=["gamma"])


def test_text_is_kept(tmp_path, random, copied):
    text = PngImagePlugin.PngInfo()
    text.add_text("Title", "Zürich 東京", zip=True)
    Image.fromarray(random((7, 11))).save(tmp_path / "a.png", pnginfo=text)
    with Image.open(copied(tmp_path / "a.png")) as image:
        assert image.text == {"Title": "Zürich 東京"}


@pytest.mark.parametrize("with_still", [False, True])
def test_partial_frames_are_composed(tmp_path, random, with_still):
    frames = np.repeat(random((1, 9, 11, 3)), 4, axis=0)
    frames[1:, 2:4, 3:6], frames[2:, 5:, :2], frames[3, 0, 0] = 7, 200, 1
    first, *rest = map(Image.fromarray, frames)
    first.save(tmp_path / "a.png", save_all=True, append_images=rest, default_image=with_still)
    assert np.array_equal(read(tmp_path / "a.png").pixels, frames[with_still:])


@pytest.mark.parametrize("disposal", ["NONE", "BACKGROUND", "PREVIOUS"])
def test_blended_frames_follow_the_over_operator(tmp_path, random, disposal):
    first, second, third = map(Image.fromarray, random((3, 9, 11, 4)) | np.uint8([0, 0, 0, 32]))
    disposals = [0, PngImagePlugin.Disposal[f"OP_{disposal}"], 0]
    first.save(tmp_path / "a.png", save_all=True, append_images=[second, third], blend=1, disposal=disposals)
    middle = Image.alpha_composite(first, second)
    left = {"NONE": middle, "BACKGROUND": Image.new("RGBA", first.size), "PREVIOUS": first}[disposal]
    expected = np.array([first, middle, Image.alpha_composite(left, third)], float)
    assert np.abs(read(tmp_path / "a.png").pixels - expected).max() <= 1


def test_an_animation_keeps_sixteen_bits(tmp_path, random):
    frames = random((3, 7, 11, 3), np.uint16)
    assert write(tmp_path / "a.png", Picture(frames, "TYXS", durations=[1 / 30, 2, 0])) == []
    picture = read(tmp_path / "a.png")
    assert np.array_equal(picture.pixels, frames)
    assert picture.durations == (1 / 30, 2, 0)
