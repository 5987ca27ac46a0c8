"""The result follows the picture, however it is stored."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tvflow


def rms(difference):
    return np.sqrt(np.mean(np.square(difference)))


@pytest.fixture(params=["white", "photon"])
def noisy(request, colour, add_noise):
    if request.param == "white":
        return np.rint(add_noise(colour, 12).clip(0, 255))
    return 2.0 * np.random.default_rng(0).poisson(colour[..., 0] / 3)


@pytest.mark.parametrize(("scale", "shift"), [(1 / 255, 0), (1e-20, 0), (1e20, 0), (16, -3000), (1, 1e9)])
def test_the_result_follows_a_change_of_units(noisy, scale, shift):
    result = (tvflow.denoise(noisy * scale + shift) - shift) / scale
    np.testing.assert_allclose(result, tvflow.denoise(noisy), atol=0.01)


def test_the_automatic_result_does_not_depend_on_data_range(noisy):
    np.testing.assert_allclose(tvflow.denoise(noisy, data_range=4095), tvflow.denoise(noisy), atol=1e-3)


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i2", "u4", ">i8", "f2", ">f4", "longdouble"])
def test_the_result_is_rounded_to_the_input_dtype(noisy, dtype):
    result = tvflow.denoise(np.asfortranarray(noisy.astype(dtype)))
    assert result.dtype == dtype
    assert np.abs(result - tvflow.denoise(noisy)).max() < (0.07 if "f" in dtype or "l" in dtype else 0.501)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i8", "u8"])
def test_an_overshoot_saturates(dtype):
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    image = np.full((9, 10), low, dtype)
    image[:, 5:] = high
    options = {"model": "plain", "rho": 0.01, "lam": 2000, "data_range": float(high) - low}
    exact = tvflow.denoise(image.astype(float), **options)
    assert exact.min() < low
    np.testing.assert_allclose(tvflow.denoise(image, **options), exact.clip(low, high), rtol=1e-9, atol=0.51)


@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    space=st.lists(st.integers(1, 19), min_size=1, max_size=3),
    others=st.dictionaries(st.sampled_from("STC"), st.integers(1, 4)),
    dtype=st.sampled_from(["?", "u1", ">u2", "i4", "f2", "f4", ">f8"]),
    model=st.sampled_from(["plain", "steered"]),
    scheme=st.sampled_from(["p1", "cr"]),
    run=st.sampled_from(
        [{}, {"sigma": 9}, {"sigma": 5, "strength": 8}, {"lam": 0, "time": 1}, {"strength": 0}]
    ),
    seed=st.integers(0, 99),
)
def test_any_shape_dtype_and_layout(space, others, dtype, model, scheme, run, seed):
    random = np.random.default_rng(seed)
    axes = "".join(others) + "ZYX"[-len(space) :]
    image = (random.integers(0, 2, (*others.values(), *space)) * random.integers(60, 99, space)).astype(dtype)
    image.flags.writeable = False
    options = {"model": model, "scheme": scheme if len(space) < 3 else "p1", **run}
    result = tvflow.solve(image, axes=axes, **options)
    assert (result.image.shape, result.image.dtype) == (image.shape, image.dtype)
    assert np.isfinite(result.image).all()
    assert not np.shares_memory(image, result.image)
    if model == "steered":
        assert image.min() <= result.image.min() <= result.image.max() <= image.max()
    if run == {"strength": 0}:
        np.testing.assert_array_equal(result.image, image)
    order = random.permutation(image.ndim)
    turned = tvflow.denoise(
        image.transpose(order).copy(), axes="".join(axes[axis] for axis in order), **options
    )
    np.testing.assert_array_equal(turned, result.image.transpose(order))


@pytest.mark.parametrize("value", [0.1, [0.1, 0.7, 0.3]])
@pytest.mark.parametrize("options", [{}, {"sigma": 0.2}, {"model": "plain", "lam": 1, "scheme": "cr"}])
def test_a_constant_comes_back_unchanged(value, options):
    image = np.full((20, 30, np.size(value)), value)
    np.testing.assert_array_equal(tvflow.denoise(image, **options), image)


def test_a_single_row_is_the_problem_in_one_dimension(add_noise):
    row = add_noise(np.repeat([0.0, 100.0], 40))
    options = {"model": "plain", "rho": 2, "lam": 0.1, "tol": 1e-7}
    np.testing.assert_allclose(
        tvflow.denoise(row, axes="X", **options),
        tvflow.denoise(np.tile(row, (6, 1)), **options)[3],
        atol=1e-5,
    )


def test_faint_data_with_a_few_bright_points(grey, add_noise):
    noisy = add_noise(grey)
    starred = noisy.copy()
    starred[[10, 70, 100], [20, 90, 40]] = 6e6
    result = tvflow.denoise(starred)
    far = starred < 1e6
    assert rms((result - grey)[far]) < 1.1 * rms(tvflow.denoise(noisy) - grey)
    np.testing.assert_allclose(result[~far], 6e6, rtol=1e-3)


@pytest.mark.parametrize("options", [{}, {"scheme": "cr"}, {"model": "plain"}])
def test_missing_pixels_stay_and_spoil_no_neighbour(grey, add_noise, options):
    noisy = add_noise(grey)
    holed = np.where(np.random.default_rng(1).random(grey.shape) < 0.05, np.nan, noisy)
    holed[30:60, 40:80], holed[5, 5], holed[-1, -1] = np.nan, np.inf, -np.inf
    result, valid = tvflow.denoise(holed, **options), np.isfinite(holed)
    np.testing.assert_array_equal(result[~valid], holed[~valid])
    rim = np.zeros_like(valid)
    rim[28:62, 38:82] = True
    whole = tvflow.denoise(noisy, **options)
    for where, allowed in ((valid, 1.08), (valid & rim, 1.3)):
        assert rms((result - grey)[where]) < allowed * rms((whole - grey)[where])


@pytest.mark.parametrize("fill", [np.finfo(np.float32).min, np.finfo(np.float64).max, -1e20, 9.97e36])
@pytest.mark.parametrize("rows", [1, 100])
def test_a_fill_value_counts_as_missing(grey, add_noise, fill, rows):
    marked = add_noise(grey)
    marked[:rows, 5:], marked[-1, -1] = fill, np.nan
    holes = marked == fill
    expected = np.where(holes, fill, tvflow.denoise(np.where(holes, np.nan, marked)))
    np.testing.assert_array_equal(tvflow.denoise(marked), expected)


def test_neither_tone_of_a_drawing_is_a_fill_value():
    result = tvflow.denoise(np.kron(np.eye(2), np.ones((8, 8))), model="plain", rho=0.01, lam=5)
    assert 0 < result[0, -1] < result[0, 0] < 1


def test_an_image_with_no_valid_pixel_comes_back():
    assert np.isnan(tvflow.denoise(np.full((6, 6), np.nan))).all()


@pytest.mark.parametrize("colours", [1, 3])
def test_alpha_passes_through_and_hidden_colour_does_not_bleed(colour, add_noise, colours):
    alpha = np.random.default_rng(1).integers(1, 256, colour.shape[:2])
    alpha[20:70, 30:90] = 0
    image = np.dstack([add_noise(colour[..., :colours]).clip(0, 255), alpha]).astype(np.uint8)
    other = image.copy()
    other[alpha == 0, :-1] = 255
    result = tvflow.denoise(image, axes="YXS")
    np.testing.assert_array_equal(result[..., -1], alpha)
    np.testing.assert_array_equal(result[alpha == 0], image[alpha == 0])
    np.testing.assert_array_equal(result[alpha > 0], tvflow.denoise(other, axes="YXS")[alpha > 0])
    assert rms((result[..., :-1] - colour[..., :colours])[alpha > 0]) < 10


@pytest.mark.parametrize("letter", "CTQ")
def test_independent_images_get_their_own_noise_and_do_not_bleed(colour, add_noise, letter):
    stack = add_noise(colour, [5, 15, 40])
    result = tvflow.denoise(stack, axes=f"YX{letter}")
    for index in range(3):
        np.testing.assert_array_equal(result[..., index], tvflow.denoise(stack[..., index]))


def test_a_stack_lends_its_noise_channel_by_channel(grey, add_noise):
    stack = add_noise(np.broadcast_to(grey, (3, 2, *grey.shape)), np.reshape([5, 30], (2, 1, 1)))
    noise = tvflow.estimate_noise(stack, axes="TCYX")
    lent = tvflow.solve(stack[0, :, :50, :50], axes="CYX", noise=noise).image
    for index, sigma in enumerate((5, 30)):
        assert rms(lent[index] - tvflow.denoise(stack[0, index, :50, :50], sigma=sigma)) < 0.05 * sigma


def test_the_plain_model_takes_each_channel_as_stored(colour, add_noise):
    noisy, options = add_noise(colour), {"model": "plain", "sigma": 20, "tol": 1e-5}
    result = tvflow.denoise(np.moveaxis(noisy, 2, 0), channel_axis=0, **options)
    np.testing.assert_allclose(
        result, [tvflow.denoise(noisy[..., index], **options) for index in range(3)], atol=1e-3
    )
