"""``on_demand``: any slice is that part of the whole result, and costs only that part."""

from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pytest
import skimage.data

import tvflow
from tvflow.imaging import _windows
from tvflow.imaging.defects import _repairs, _stripes
from tvflow.imaging.solve._tile import Tile
from tvflow.io import Picture


def stored(image, sigma=12):
    return np.random.default_rng(0).normal(image, sigma).clip(0, 255).round().astype(np.uint8)


def spoilt(image):
    random = np.random.default_rng(1)
    rows, columns = image.shape[-2:]
    image = stored(image + random.normal(0, 6, (rows, 1)) + random.normal(0, 6, columns))
    image[random.random(image.shape) < 0.002] = 255
    return image


def assert_slices_agree(image, slices, **options):
    whole, lazy = np.asarray(tvflow.denoise(image, **options)), tvflow.on_demand(image, **options)
    assert (lazy.shape, lazy.dtype) == (whole.shape, whole.dtype)
    for index in slices:
        assert lazy[index].shape == whole[index].shape
        assert np.abs(lazy[index] - whole[index].astype(float)).max() <= 1


PARTS = [np.s_[:30, :41], np.s_[77:121, 93:], np.s_[-1], np.s_[..., 61]]


@pytest.mark.parametrize("options", [{}, {"model": "plain"}, {"strength": 2, "lam": 30}, {"time": 0.05}])
def test_a_photograph(colour, options):
    assert_slices_agree(stored(colour), [*PARTS[:3], np.s_[100:3:-7, None, 5:50:3, 1]], **options)


def test_a_part_is_solved_in_the_wholes_own_tiles():
    """Newton's iteration leaves a few pixels some counts off, and elsewhere if it has other tiles."""
    image = stored(np.pad(skimage.data.camera(), (0, 256), "reflect"), 25)
    options = {"strength": 2, "dtype": "float32"}
    whole, lazy = tvflow.denoise(image, **options), tvflow.on_demand(image, **options)
    for index in (np.s_[100:140, 200:240], np.s_[240:530, 240:530], np.s_[400, 7]):
        np.testing.assert_allclose(lazy[index], whole[index], atol=0.3)


def test_weights(grey):
    weights = np.ones(grey.shape)
    weights[20:45, 30:50], weights[90:, 100:104] = 0, 0.3
    assert_slices_agree(stored(grey), PARTS, weights=weights)


@pytest.mark.parametrize("kind", [np.asarray, lambda image: da.from_array(image, 300)])
@pytest.mark.parametrize("is_mosaic", [False, True])
def test_repairs_in_an_image_that_is_sampled(monkeypatch, kind, is_mosaic):
    monkeypatch.setattr(_windows, "_WINDOWS", 2)
    monkeypatch.setattr(_windows, "_ENOUGH_WINDOWS", 2)
    monkeypatch.setattr(_stripes, "_BAND", 80)
    y, x = np.indices((451, 230))
    scene = (skimage.data.astronaut() * [0.4, 0.9, 0.6])[y, x, (y % 2 + x % 2) if is_mosaic else 1]
    image = kind(spoilt(scene))
    assert tvflow.on_demand(image).noise._period == (1 + is_mosaic,) * 2
    assert_slices_agree(image, [*PARTS, np.s_[301:333, 7:50]], hot_pixels=True, stripes=True)


@pytest.mark.parametrize("options", [{"axes": "ZYX"}, {"temporal": True}, {"axes": "TYX", "stripes": True}])
def test_stacks(grey, options):
    stack = stored(np.stack([grey[:40, step // 4 : 48 + step // 4] for step in range(40)]))
    assert_slices_agree(stack, [np.s_[3], np.s_[30::4, 20:, :9], np.s_[:, 11]], **options)


def test_each_frame_has_its_own_noise_settings_and_notes(grey):
    movie = np.stack([np.zeros_like(grey, np.uint8), stored(grey, 5), spoilt(grey)])
    lazy, whole = tvflow.on_demand(Picture(movie, "TYX")), tvflow.solve(movie, axes="TYX")
    for number, frame in enumerate(movie):
        part, alone = lazy.solve(np.s_[number, :9, :9]), tvflow.solve(frame)
        assert (part.noise.sigma, part.notes) == (alone.noise.sigma, alone.notes)
        assert (part.settings["rho"], part.settings["lam"]) == (alone.settings["rho"], alone.settings["lam"])
    assert lazy.noise == whole.noise
    assert whole.notes[-1] in lazy.notes


def test_a_strength_for_each_channel_and_missing_pixels(grey):
    image = np.ma.masked_array(stored(np.stack([grey] * 3)), np.zeros((3, *grey.shape), bool))
    image[:, 10:20, 10:20] = np.ma.masked
    options = {"axes": "CYX", "strength": [2, 0, 1], "dtype": "float32"}
    assert_slices_agree(image, [np.s_[::-1, :30, :30]], **options)
    np.testing.assert_array_equal(tvflow.on_demand(image, **options)[0, :30].mask, image.mask[0, :30])


def test_only_the_part_and_a_bounded_sample_are_worked_on(monkeypatch):
    image, sizes = spoilt(np.full((2, 2000, 3000), 100, np.float32)), {"solved": 0, "searched": 0}
    load, search = Tile.__init__, _repairs.find_outliers

    def count(what, image):
        sizes[what] += image.pixels.size

    monkeypatch.setattr(
        Tile, "__init__", lambda *given: count("solved", given[1].part((..., *given[3].box))) or load(*given)
    )
    monkeypatch.setattr(
        _repairs, "find_outliers", lambda image, **given: count("searched", image) or search(image, **given)
    )
    lazy = tvflow.on_demand(image, axes="TYX", hot_pixels=True)
    assert sizes == {"solved": 0, "searched": 0}
    assert lazy[1, 900:1000, 900:1000].max() < 200
    assert 0 < sizes["solved"] < image[0].size / 4
    assert 0 < sizes["searched"] < image[0].size / 4


def test_threads_get_what_one_would(grey):
    stack = stored(np.stack([grey] * 4))
    slices = [np.s_[number % 4, number : number + 40] for number in range(8)]
    expected = [tvflow.on_demand(stack, axes="TYX")[index] for index in slices]
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(
            list(pool.map(tvflow.on_demand(stack, axes="TYX").__getitem__, slices)), expected
        )


def test_it_indexes_like_an_array(grey):
    lazy = tvflow.on_demand(grey[:20, :30], strength=0)
    np.testing.assert_array_equal(lazy, grey[:20, :30])
    assert (len(lazy), lazy[5:5].shape, lazy[np.int64(-3), 4]) == (20, (0, 30), grey[17, 4])
    for index in (20, (0, 0, 0), [1, 2], True):
        with pytest.raises(IndexError):
            lazy[index]
