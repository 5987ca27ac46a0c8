"""``hot_pixels`` and ``stripes``, and the notes that suggest them."""

import dask.array as da
import numpy as np
import pytest
import skimage.data
from scipy import ndimage

import tvflow

BOTH = {"hot_pixels": True, "stripes": True}


def rng(seed=1):
    return np.random.default_rng(seed)


def rms(difference):
    return np.sqrt(np.mean(np.square(difference)))


def suggested(image, **options):
    notes = " ".join(tvflow.solve(image, time=0, **options).notes)
    return {name for name in BOTH if name in notes}


def stars(width):
    """Gaussian spots of this standard deviation and of many heights, at all places within a pixel."""
    y, x = np.indices((128, 128))
    centres = 8 + 16 * np.indices((8, 8)).reshape(2, -1).T + rng().uniform(-0.5, 0.5, (64, 2))
    return sum(
        height * np.exp(-((y - row) ** 2 + (x - column) ** 2) / (2 * width**2))
        for height, (row, column) in zip(np.geomspace(60, 5000, 64), centres, strict=True)
    )


def with_stripes(image, rows=6, columns=4):
    height, width = image.shape[-2:]
    return image + rng(2).normal(0, rows, (*image.shape[:-2], height, 1)) + rng(3).normal(0, columns, width)


@pytest.mark.parametrize("share", [0.002, 0.02, 0.2])
def test_salt_and_pepper_cost_little_and_leave_the_noise_estimate_alone(grey, add_noise, share):
    noisy = add_noise(40 + 0.7 * grey, 8).round().astype(np.uint8)
    chance = rng().random(grey.shape)
    spoilt = np.where(chance < share, 255 * (chance < share / 2), noisy).astype(np.uint8)
    best, result = tvflow.solve(noisy), tvflow.solve(spoilt, hot_pixels=True)
    assert rms(result.image - 40.0 - 0.7 * grey) < (1.05 + 2 * share) * rms(best.image - 40.0 - 0.7 * grey)
    assert result.noise.sigma == pytest.approx(best.noise.sigma, rel=0.05 + share)
    assert (suggested(spoilt), result.notes) == ({"hot_pixels"}, ())


def test_a_defect_in_one_colour_is_a_pixel_of_weight_zero(colour, add_noise):
    noisy, weights = add_noise(0.3 * colour, 10), np.ones(colour.shape[:2])
    for row, column, channel, value in [
        (0, 0, 0, 230),
        (9, 70, 1, 200),
        (90, 139, 2, -150),
        (60, 60, 0, 300),
    ]:
        noisy[row, column, channel], weights[row, column] = value, 0
    noisy[30, 30:32, 1], weights[30, 30:32] = (240, 250), 0
    options = {"sigma": 20, "tol": 0.05}
    expected = tvflow.denoise(noisy, weights=weights, **options)
    np.testing.assert_allclose(tvflow.denoise(noisy, hot_pixels=True, **options), expected, atol=0.05)


def test_at_strength_zero_only_the_defects_change():
    drawing = np.full((60, 60), 200, np.uint8)
    drawing[10, 5:40] = drawing[20:50, 8] = drawing[30:33, 30:33] = 20
    drawing[np.arange(20, 50), np.arange(25, 55)] = 20
    spoilt = drawing.copy()
    spoilt[5, 50], spoilt[55, 20] = 255, 0
    np.testing.assert_array_equal(tvflow.denoise(spoilt, hot_pixels=True, strength=0), drawing)


@pytest.mark.parametrize("option", BOTH)
@pytest.mark.parametrize("width", [0.85, 1.5])
def test_stars_keep_their_light(option, width):
    noisy = rng().poisson(30 + stars(width)).astype(float)
    repaired = tvflow.denoise(noisy, strength=0, **{option: True})
    before, after = (
        (each - 30).reshape(8, 16, 8, 16)[:, 4:13, :, 4:13].sum((1, 3)) for each in (noisy, repaired)
    )
    np.testing.assert_allclose(after, before, rtol=0.01, atol=60)  # The noise of such a sum is 50 or more.


@pytest.mark.parametrize("share", [0.001, 0.01])
def test_saturated_stars_are_told_from_saturated_defects(share):
    sky = rng().poisson(30 + stars(1.0)).clip(0, 1000).astype(float)
    hot = (rng(2).random(sky.shape) < share) & (stars(1.0) < 1)
    repaired = tvflow.denoise(np.where(hot, 1000, sky), strength=0, hot_pixels=True)
    assert repaired[hot].max() < 60
    np.testing.assert_array_equal(repaired[sky > 100], sky[sky > 100])


@pytest.mark.parametrize("counts", [0.05, 0.5])
def test_single_photons_are_no_defects(counts):
    photons = 7.3 * rng().poisson(counts, (128, 128))
    assert tvflow.denoise(photons, hot_pixels=True, strength=0).sum() == pytest.approx(
        photons.sum(), rel=0.02
    )


def test_stripes_go_and_leave_the_noise_estimate_alone(grey, add_noise):
    noisy = add_noise(grey, 8)
    striped = with_stripes(noisy)
    result = tvflow.solve(striped, stripes=True)
    assert (result.image - grey).mean(1).std() < 0.4 * 6
    assert (result.image - grey).mean(0).std() < 0.5 * 4
    assert result.noise.sigma == pytest.approx(tvflow.estimate_noise(noisy).sigma, rel=0.1)
    assert (suggested(striped), result.notes) == ({"stripes"}, ())


def test_level_edges_and_slopes_stay_while_a_bad_row_goes(add_noise):
    scene = np.zeros((120, 200)) + 0.5 * np.arange(120)[:, None]
    scene[40:] += 80
    scene[90:95] -= 50
    noisy = add_noise(scene, 5)
    noisy[20] += 30
    errors = (tvflow.denoise(noisy, stripes=True, strength=0) - scene).mean(1)
    assert np.abs(errors).max() < 1.5


def test_saturated_and_missing_pixels_get_no_stripes(grey, add_noise):
    image = with_stripes(add_noise(0.5 * grey + 40, 5)).round().astype(np.uint8)
    image[:50, :100], image[100:, 120:] = 255, 1
    result = tvflow.denoise(image, stripes=True, strength=0, nodata=1)
    assert (result[:50, :100] == 255).all()
    assert (result[100:, 120:] == 1).all()
    assert (result - 0.5 * grey)[:50, 100:].mean(1).std() < 0.6 * 6


@pytest.mark.parametrize("name", ["camera", "astronaut", "text", "page", "brick", "grass", "coins"])
@pytest.mark.parametrize("sigma", [0, 10])
def test_photographs_and_text_get_no_note(add_noise, name, sigma):
    assert not suggested(add_noise(getattr(skimage.data, name)(), sigma).clip(0, 255).astype(np.uint8))


def test_photons_stars_and_level_edges_get_no_note(add_noise):
    steps = add_noise(np.zeros((160, 160)) + 40 * (np.arange(160)[:, None] // 8 % 3), 5)
    photons = [rng().poisson(counts, (200, 200)) for counts in (0.01, 0.2, 3)]
    for image in (steps, steps.T, rng().poisson(30 + stars(0.85)), *photons):
        assert not suggested(image)


def test_settings_repeat_a_repair(grey, add_noise):
    noisy = with_stripes(add_noise(grey, 8))
    noisy[rng().random(grey.shape) < 0.005] += 70
    result = tvflow.solve(noisy, strength=1.3, **BOTH)
    np.testing.assert_array_equal(tvflow.denoise(noisy, **result.settings), result.image)


@pytest.mark.parametrize(
    ("shape", "axes"), [((40, 1300), "YX"), ((2, 400, 40), "TYX"), ((400, 40, 3), "YXS")]
)
def test_dask_repairs_as_numpy_does(add_noise, shape, axes):
    noisy = with_stripes(add_noise(np.full(shape, 100.0), 10))
    noisy[rng().random(shape) < 0.001] += 150
    noisy[..., 10:20, :2] = -1
    weights = np.where(rng(4).random(shape) < 0.001, 0.5, 1)
    options = {"sigma": 10, "tol": 0.2, "axes": axes, "nodata": -1, "weights": weights, **BOTH}
    lazy = tvflow.denoise(da.from_array(noisy, 100), **options).compute(scheduler="synchronous")
    np.testing.assert_allclose(lazy, tvflow.denoise(noisy, **options), atol=0.5)


def test_the_sample_of_a_dask_array_is_measured_without_its_defects(add_noise):
    noisy = with_stripes(add_noise(np.full((800, 800), 100.0), 5), 10, 10)
    noisy[rng().random(noisy.shape) < 0.02] = 400
    options = {"model": "plain", **BOTH}
    corner = tvflow.denoise(da.from_array(noisy, 200), **options)[:100, :100].compute(scheduler="synchronous")
    assert (
        rms(corner - tvflow.denoise(da.from_array(noisy, 200), sigma=5, **options)[:100, :100].compute())
        < 0.2
    )


@pytest.mark.parametrize("option", BOTH)
def test_bad_requests_are_refused(option):
    with pytest.raises(ValueError, match="rows and columns"):
        tvflow.denoise(np.arange(50.0), axes="X", **{option: True})
    with pytest.raises(TypeError, match="True or False"):
        tvflow.denoise(np.eye(9), **{option: "no"})


@pytest.mark.parametrize("width", [0.6, 1.5])
@pytest.mark.parametrize("count", [0, 200])
def test_a_few_hot_pixels_among_many_stars_get_their_note(width, count):
    random, sky = np.random.default_rng(0), np.zeros((1024, 1024))
    sky[*random.integers(0, 1024, (2, 4000))] = 500 * (1 + random.pareto(1, 4000))
    frame = random.poisson(200 + ndimage.gaussian_filter(sky, width)).astype(np.float32)
    frame[*random.integers(0, 1024, (2, count))] += random.uniform(150, 3000, count)
    for array in (frame, da.from_array(frame, 512)):
        assert ("hot_pixels" in [note.option for note in tvflow.on_demand(array).notes]) == bool(count)
