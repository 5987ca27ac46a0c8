"""Mosaics and interlaced fields are recognised, and their planes are kept apart."""

import io
import pickle
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import skimage.data
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

import tvflow
from tvflow.imaging._period import ONE_PLANE

PLANES = [np.s_[..., row::2, column::2] for row in (0, 1) for column in (0, 1)]
FILTERS = {
    "Bayer": np.array([[0, 1], [1, 2]]),
    "quad Bayer": np.kron([[0, 1], [1, 2]], np.ones((2, 2), int)),
    "X-Trans": np.reshape(["RGB".index(each) for each in "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"], (6, 6)),
}
EACH_FILTER = pytest.mark.parametrize("pattern", FILTERS.values(), ids=FILTERS)


def filtered(scene):
    mosaic = scene[..., 1].copy()
    mosaic[::2, ::2], mosaic[1::2, 1::2] = scene[::2, ::2, 0], scene[1::2, 1::2, 2]
    return mosaic


@pytest.fixture
def mosaic(colour):
    return filtered((colour + 20) * (0.5, 1, 0.6))


def plane_by_plane(image, period=(2, 2), **options):
    result = np.empty_like(image)
    for row, column in np.ndindex(period):
        plane = np.s_[..., row :: period[0], column :: period[1]]
        result[plane] = tvflow.denoise(image[plane], **options)
    return result


def under(pattern, scene):
    y, x = np.indices(scene.shape[:2]) % len(pattern)
    return np.take_along_axis(scene, pattern[y, x, None], 2)[..., 0]


def period_of(image, **options):
    return tvflow.on_demand(image, sigma=1, **options).noise._period


def lattice_of_letters():
    page, font = Image.new("L", (144, 144), 255), ImageFont.load_default(10)
    for place, letter in zip(
        np.ndindex(24, 12), np.random.default_rng(0).choice(list("aehnosu"), 288), strict=True
    ):
        ImageDraw.Draw(page).text(np.multiply(place, (6, 12)).tolist(), letter, 0, font)
    return np.array(page)


@pytest.mark.parametrize("crop", [np.s_[:, :], np.s_[1:, :], np.s_[:-1, 3:], np.s_[1:, 1:-2]])
def test_any_crop_is_denoised_plane_by_plane(mosaic, add_noise, crop):
    noisy = add_noise(mosaic, 10)[crop]
    np.testing.assert_array_equal(tvflow.denoise(noisy, sigma=10), plane_by_plane(noisy, sigma=10))


def test_the_noise_is_that_of_the_planes_and_carries_over_to_a_tiny_crop(mosaic, add_noise):
    noisy = add_noise(mosaic, 10)
    result = tvflow.solve(noisy)
    assert (result.noise.sigma, result.notes) == (pytest.approx(10, rel=0.15), ())
    assert np.std(result.image - mosaic) < 1.02 * np.std(plane_by_plane(noisy) - mosaic)
    np.testing.assert_array_equal(tvflow.denoise(noisy, **result.settings), result.image)
    crop, ordinary = noisy[51:66, 40:54], replace(result.noise, _period=ONE_PLANE)
    np.testing.assert_array_equal(
        tvflow.denoise(crop, noise=result.noise), plane_by_plane(crop, noise=ordinary)
    )


def test_a_stack_of_frames(mosaic, add_noise):
    frames = add_noise(np.stack([mosaic[:64, :65]] * 3), 10)
    for temporal in (False, True):
        options = {"sigma": 10, "axes": "TYX", "temporal": temporal}
        np.testing.assert_array_equal(tvflow.denoise(frames, **options), plane_by_plane(frames, **options))


@pytest.mark.parametrize("given", ["sigma", "noise", None])
def test_dask_agrees_whatever_its_chunks(mosaic, add_noise, given):
    noisy = add_noise(np.tile(mosaic[:48], 7), 10)[:, 1:]
    options = {"sigma": {"sigma": 10}, "noise": {"noise": tvflow.estimate_noise(noisy)}, None: {}}[given]
    lazy = tvflow.denoise(da.from_array(noisy, 111), tol=0.2, **options).compute(scheduler="synchronous")
    np.testing.assert_allclose(lazy, tvflow.denoise(noisy, tol=0.2, **options), atol=0.5)


def test_defects_are_repaired_and_small_stars_kept(add_noise):
    y, x = np.indices((96, 96))
    star = 900 * np.exp(-((y - 40) ** 2 + (x - 60) ** 2) / 2)
    truth = filtered((100 + star[..., None]) * (0.5, 1, 0.6))
    noisy = add_noise(truth, 2) + np.random.default_rng(1).normal(0, 5, (96, 1))
    noisy[20, 21] = noisy[71, 33] = 400
    repaired = tvflow.denoise(noisy, strength=0, hot_pixels=True, stripes=True)
    assert np.abs(repaired - truth).max() < 15
    assert (repaired - truth).mean(1).std() < 2


def test_the_papers_equation_takes_the_pixels_as_they_are(mosaic, add_noise):
    result = tvflow.denoise(add_noise(mosaic, 10), model="plain", rho=1, lam=0.01)
    assert np.ptp([result[plane].mean() for plane in PLANES]) < 1


@pytest.mark.parametrize("sigma", [0, 3, 30])
def test_ordinary_images_are_no_mosaics(grey, add_noise, sigma):
    y, x = np.indices(grey.shape)
    images = [grey, skimage.data.brick(), skimage.data.page(), (x + y) // 2, 100 * np.sin(x + y)]
    images += [grey + 30 * (y % 2), np.kron(grey[:64, :64], np.ones((2, 2)))]
    images.append(255 * np.array(Image.fromarray(grey.astype(np.uint8)).convert("1")))
    images += [
        np.kron(grey[:40, :40], np.ones((3, 3))),
        grey + np.random.default_rng(1).normal(0, 8, (128, 1)),
    ]
    images += [grey + 20 * np.sin(2 * np.pi * x / step) * np.sin(2 * np.pi * y / step) for step in (2.4, 4.2)]
    Image.fromarray(grey.astype(np.uint8)).save(file := io.BytesIO(), "JPEG", quality=15)
    images += [np.array(Image.open(file)), lattice_of_letters()]
    assert [period_of(add_noise(image, sigma)) for image in images] == [ONE_PLANE] * len(images)


@EACH_FILTER
def test_each_filter_is_found_at_any_phase_and_past_marked_defects(colour, add_noise, pattern):
    noisy = add_noise(under(pattern, (colour + 20) * (0.5, 1, 0.6)), 10)
    bad = (np.random.default_rng(1).random(noisy.shape) < 0.05) | (np.arange(noisy.shape[1]) % 8 == 5)
    found = {period_of(noisy[row:, column:]) for row, column in np.ndindex(pattern.shape)}
    found |= {period_of(np.where(bad, np.nan, noisy)), period_of(noisy * ~bad, weights=~bad)}
    assert found == {pattern.shape}


@EACH_FILTER
def test_a_dim_mosaic_keeps_its_colour(colour, add_noise, pattern):
    truth = under(pattern, 15 * (colour / 255) ** 2.2 * (0.45, 1, 0.6))
    result = tvflow.denoise(add_noise(np.random.default_rng(1).poisson(truth), 3))
    sites = under(pattern, np.broadcast_to(np.arange(3), colour.shape))
    for each in range(3):
        assert result[sites == each].mean() == pytest.approx(truth[sites == each].mean(), rel=0.05)


@pytest.mark.parametrize("name", ["quad Bayer", "X-Trans"])
def test_detail_in_sparse_planes_is_not_taken_for_noise(add_noise, name):
    truth = under(FILTERS[name], skimage.data.chelsea()[:144, 100:244] * (0.5, 1, 0.6))
    assert np.std(tvflow.denoise(add_noise(truth, 6)) - truth) < 1.05 * 6


def test_a_larger_filter_in_parts(colour, add_noise):
    noisy = add_noise(np.tile(under(FILTERS["X-Trans"], colour[:48, :138] * (0.5, 1, 0.6)), 7), 10)[:, 1:]
    whole, lazy = tvflow.denoise(noisy, tol=0.2), da.from_array(noisy, 485)
    np.testing.assert_allclose(
        tvflow.denoise(lazy, tol=0.2).compute(scheduler="synchronous"), whole, atol=0.5
    )
    np.testing.assert_allclose(
        tvflow.on_demand(noisy, tol=0.2)[7:40, 501:550], whole[7:40, 501:550], atol=0.5
    )


@EACH_FILTER
def test_the_windows_of_a_large_array_show_its_filter(pattern):
    scene = np.random.default_rng(0).normal((50, 100, 60), 5, (778, 790, 3))
    noise = tvflow.estimate_noise(da.from_array(under(pattern, scene), 400))
    assert (noise._period, noise.sigma) == (pattern.shape, pytest.approx(5, rel=0.15))


@pytest.mark.parametrize("shift", [2.5, 8])
@pytest.mark.parametrize("turned", [False, True])
def test_shifted_lines_are_two_fields(grey, add_noise, shift, turned):
    truth = grey.copy()
    truth[1::2] = ndimage.shift(grey, (0, shift), mode="nearest")[1::2]
    noisy, period = (add_noise(truth.T, 8), (1, 2)) if turned else (add_noise(truth, 8), (2, 1))
    np.testing.assert_array_equal(tvflow.denoise(noisy, sigma=8), plane_by_plane(noisy, period, sigma=8))


def test_fields_in_colour(colour, add_noise):
    frame = colour.copy()
    frame[1::2] = np.roll(colour, 6, 1)[1::2]
    assert period_of(add_noise(frame, 8)) == (2, 1)


@pytest.mark.parametrize(("stored", "period"), [(True, (2, 2)), (False, (1, 1))])
def test_noise_that_a_release_pickled_keeps_its_mosaic(grey, add_noise, stored, period):
    noise = tvflow.estimate_noise(add_noise(grey))
    del vars(noise)["_period"]
    vars(noise)["_mosaic"] = stored
    assert pickle.loads(pickle.dumps(noise))._period == period
