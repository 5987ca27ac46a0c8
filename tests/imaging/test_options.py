import pickle

import numpy as np
import pytest

import tvflow
from tvflow.imaging.noise._image_noise import ImageNoise

IMAGE = np.random.default_rng(0).random((20, 24))
NOISE = tvflow.Noise._of(ImageNoise.white(0.1))


@pytest.mark.parametrize("call", [tvflow.denoise, tvflow.solve, tvflow.flow])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rho": 0}, "rho must be a finite number above 0"),
        ({"lam": -1}, "lam must be"),
        ({"dt": 0}, "dt must be"),
        ({"time": np.inf}, "time must be a finite"),
        *(
            ({name: np.nan}, f"{name} must be")
            for name in ("strength", "sigma", "rho", "lam", "dt", "time", "tol")
        ),
        ({"data_range": 0}, "data_range must be"),
        ({"lam": 0}, "give a time"),
        ({"dt": 1e-6, "time": 1}, "more than 100,000 steps"),
        ({"dt": 1e-9}, "more than 100,000 steps"),
        ({"sigma": 1, "noise": NOISE}, "only one"),
        ({"axes": "YX", "channel_axis": 0}, "only one"),
        ({"model": "bm3d"}, "'steered' or 'plain'"),
        ({"scheme": "p2"}, "'p1' or 'cr'"),
        ({"workers": 0}, "at least 1"),
        ({"axes": "YXS"}, "one letter for each axis"),
        ({"axes": "XX"}, "twice"),
        ({"axes": "TC"}, "no spatial axis"),
        ({"axes": "XS"}, "call other channels C"),
        ({"channel_axis": 2}, "not an axis"),
        ({"spacing": (1, 1, 1)}, "needs 2 sizes"),
        ({"spacing": (1, 0)}, "spacing must be"),
    ],
)
def test_bad_values_are_refused_at_the_call(call, options, message):
    with pytest.raises(ValueError, match=message):
        call(IMAGE, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"rho": "1"},
        {"strength": None},
        {"noise": 0.1},
        {"workers": 1.5},
        {"axes": 2},
        {"spacing": 2},
        {"progress": 1},
    ],
)
def test_values_of_the_wrong_type_are_refused(options):
    with pytest.raises(TypeError, match=next(iter(options))):
        tvflow.denoise(IMAGE, **options)


@pytest.mark.parametrize("call", [tvflow.denoise, tvflow.estimate_noise])
@pytest.mark.parametrize(
    ("image", "error", "message"),
    [
        (np.empty((0, 5)), ValueError, "empty"),
        (np.array([["a"]]), TypeError, "integers or floats"),
        ("in.png", TypeError, "tvflow.io.read"),
        *((np.ones(shape), ValueError, "give axes") for shape in [(9,), (3, 9, 9), (9, 9, 2), (5, 5, 5, 3)]),
    ],
)
def test_bad_images_are_refused(call, image, error, message):
    with pytest.raises(error, match=message):
        call(image)


def test_crouzeix_raviart_is_refused_on_a_volume():
    with pytest.raises(ValueError, match=r"use 'p1'.* T"):
        tvflow.denoise(np.ones((5, 5, 5)), scheme="cr")


def test_a_tolerance_that_cannot_be_certified_raises():
    with pytest.raises(tvflow.ConvergenceError, match="raise tol"):
        tvflow.denoise(IMAGE, tol=1e-18)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"strength": 2.5},
        {"strength": 0},
        {"sigma": 0},
        {"sigma": 0, "lam": 0.1},
        {"sigma": 12, "strength": 0.5, "scheme": "cr"},
        {"model": "plain", "time": 30},
        {"model": "plain", "rho": 2, "lam": 0.1},
        {"time": 0},
        {"dt": 20},
        {"channel_axis": -1, "spacing": (1, 2), "data_range": 255, "tol": 0.01},
        {"axes": "YXC"},
    ],
)
def test_the_settings_repeat_the_run(colour, add_noise, options):
    image = add_noise(colour[:60, :70], [10, 20, 30])
    result = tvflow.solve(image, **options)
    np.testing.assert_array_equal(tvflow.denoise(image, **options), result.image)
    np.testing.assert_array_equal(
        tvflow.denoise(image, **pickle.loads(pickle.dumps(result.settings))), result.image
    )


def test_given_values_are_used_as_given():
    given = {"rho": 0.02, "lam": 7.0, "dt": 0.1, "time": 0.25, "tol": 1e-3, "data_range": 2.0}
    assert tvflow.solve(IMAGE, **given).settings.items() >= given.items()


def test_strength_multiplies_the_noise():
    np.testing.assert_array_equal(
        tvflow.denoise(IMAGE, sigma=0.1, strength=2), tvflow.denoise(IMAGE, sigma=0.2)
    )


def test_the_times_of_a_flow():
    def times(**options):
        return [step.time for step in tvflow.flow(IMAGE, **options)]

    assert times(time=1) == pytest.approx(np.linspace(0, 1, 11))
    assert times(lam=10) == pytest.approx(np.linspace(0, 0.5, 11))
    assert times(lam=10, dt=0.2) == pytest.approx([0, 0.2, 0.4, 0.5])
    assert times(dt=np.inf) == [0, np.inf]
    assert times(strength=0) == [0]


@pytest.mark.parametrize("model", ["plain", "steered"])
def test_a_flow_starts_at_the_image_and_ends_where_denoise_does(model):
    first, *_, last = tvflow.flow(IMAGE, model=model, time=0.2, tol=1e-7)
    np.testing.assert_array_equal(first.image, IMAGE)
    np.testing.assert_allclose(last.image, tvflow.denoise(IMAGE, model=model, time=0.2, tol=1e-7), atol=1e-6)
