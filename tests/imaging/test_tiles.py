"""Tiles, threads and processes change nothing that matters."""

import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import dask.array as da
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import tvflow
from tvflow import _memory
from tvflow.imaging._options import Options
from tvflow.imaging._run import Run
from tvflow.imaging.lazy._block_run import BlockRun
from tvflow.imaging.model._model import Model, Steering
from tvflow.imaging.plan import _planner
from tvflow.imaging.plan._accuracy import ChannelPlan
from tvflow.imaging.plan._plan import Plan
from tvflow.imaging.solve import _seams, _tiling
from tvflow.imaging.solve._tile import Tile
from tvflow.simd._lattice import Arena


def rms(difference):
    return np.sqrt(np.mean(np.square(difference)))


@pytest.fixture
def tiled(monkeypatch):
    """Solves with tiles so small that a small image has many."""

    def solve(image, **options):
        with monkeypatch.context() as patch:
            patch.setattr(_tiling, "_CORE", {2: 40, 3: 14})
            patch.setattr(_tiling, "_LEAST_MARGINS_PER_CORE", {2: 0.3, 3: 0.3})
            return tvflow.solve(image, **options)

    return solve


@pytest.mark.parametrize("scheme", ["p1", "cr"])
@pytest.mark.parametrize("run", [{}, {"tol": 1e-3}, {"time": 8}, {"dt": 10}, {"spacing": (1, 2)}])
def test_the_bound_holds_for_the_stitched_result(tiled, grey, add_noise, scheme, run):
    noisy, options = add_noise(grey), {"model": "plain", "scheme": scheme, "sigma": 20, **run}
    result = tiled(noisy, **options)
    exact = tvflow.denoise(noisy, **(options | {"tol": 1e-7}))
    assert 0 < rms(result.image - exact) <= result.error_bound <= result.settings["tol"]


@pytest.mark.parametrize("scheme", ["p1", "cr"])
def test_margins_that_are_too_narrow_are_found_out_and_widened(tiled, grey, add_noise, monkeypatch, scheme):
    noisy, options = add_noise(grey), {"model": "plain", "scheme": scheme, "sigma": 20}
    exact = tvflow.denoise(noisy, tol=1e-7, **options)
    monkeypatch.setattr(Plan, "margins", lambda plan: [1, 1])
    result = tiled(noisy, tol=0.01, **options)
    assert rms(result.image - exact) <= result.error_bound <= 0.01


@pytest.mark.parametrize("picture", ["grey", "colour"])
@pytest.mark.parametrize("strength", [1, 8])
def test_tight_tiles_match_the_whole_image_at_every_pixel(tiled, request, add_noise, picture, strength):
    noisy, options = (
        add_noise(request.getfixturevalue(picture)),
        {"sigma": 20, "strength": strength, "tol": 0.25},
    )
    assert 0 < np.abs(tiled(noisy, **options).image - tvflow.denoise(noisy, **options)).max() < 0.5


@pytest.mark.parametrize("picture", ["grey", "colour"])
@pytest.mark.parametrize("options", [{}, {"model": "plain"}, {"scheme": "cr"}])
def test_no_seam_shows_with_the_defaults(tiled, request, add_noise, picture, options):
    noisy = add_noise(request.getfixturevalue(picture))
    gap = tiled(noisy, **options).image - tvflow.denoise(noisy, **options)
    jumps = np.abs(np.diff(gap, axis=1))
    # Rounding to whole grey levels makes larger steps: a third of a level on average.
    assert jumps.mean(axis=(0, *range(2, gap.ndim))).max() < 0.25


@pytest.fixture
def boxes(monkeypatch):
    """The box of every tile that is solved."""
    seen, load = [], Tile.__init__
    monkeypatch.setattr(Tile, "__init__", lambda *given: seen.append(given[3].box) or load(*given))
    return seen


def cut_axes(boxes, shape):
    """The axes that none of the tiles spans."""
    return [axis for axis, size in enumerate(shape) if all(box[axis] != slice(0, size) for box in boxes)]


@pytest.mark.parametrize("options", [{}, {"scheme": "cr"}, {"time": 400}])
def test_seams_are_mended_without_solving_a_tile_again(tiled, boxes, colour, monkeypatch, options):
    """Blotchy noise, as cameras make it, leaves neighbouring tiles at odds."""
    noisy = colour + gaussian_filter(np.random.default_rng(0).normal(0, 80, colour.shape), (1.2, 1.2, 0))
    result = tiled(noisy, **options)
    assert len(boxes) == 12
    assert result.error_bound <= result.settings["tol"]
    monkeypatch.setattr(_seams, "_MOST_ITERATIONS", 0)
    tiled(noisy, **options)
    assert len(boxes) > 2 * 12


@pytest.mark.parametrize("shape", [(128, 140), (30, 29, 31)])
def test_the_bound_of_a_mended_result_is_its_residual_in_one_piece(tiled, add_noise, monkeypatch, shape):
    noisy, options = add_noise(np.zeros(shape)), {"model": "plain", "rho": 2, "lam": 0.1, "tol": 0.1}
    monkeypatch.setattr(Plan, "margins", lambda plan: [3] * len(shape))
    monkeypatch.setattr(ChannelPlan, "suits_float32", lambda channel: False)
    result = tiled(noisy, **options)
    ((image, plan, _),) = Run(noisy, Options(**options)).tasks()
    whole = tuple(slice(0, size) for size in shape)
    tile = Tile(image, plan, _tiling.Window(whole, whole), whole, np.float64, Arena(), lambda: None)
    u = (result.image - plan.transform.offset) / plan.transform.units[0]
    error = tile.problem(0, steady=True).adopt_step(np.inf, u[None]).error
    assert result.error_bound == pytest.approx(error * plan.channels[0].error_scale / np.sqrt(u.size), 1e-6)


def test_the_work_on_a_signals_seams_is_linear_in_its_length(monkeypatch):
    calls, overlap = [], _seams.overlap
    monkeypatch.setattr(_seams, "overlap", lambda *boxes: calls.append(boxes) or overlap(*boxes))
    tvflow.denoise(np.random.default_rng(0).normal(size=200_000), axes="X", sigma=1)
    assert 0 < len(calls) < 100


@pytest.mark.parametrize("axis", range(3))
def test_a_volume_with_holes_is_cut_along_each_axis(tiled, boxes, add_noise, axis):
    noisy = add_noise(np.zeros((9, 10, 1)) + 60 * np.sin(np.arange(200) / 5))
    noisy[2:7, 3:8, 95:105] = np.nan
    noisy = np.moveaxis(noisy, 2, axis)
    options = {"sigma": 20, "spacing": (2, 1, 1), "tol": 0.05}
    result = tiled(noisy, **options).image
    assert axis in cut_axes(boxes, noisy.shape)
    np.testing.assert_allclose(result, tvflow.denoise(noisy, **options), atol=0.1)


def test_the_bound_holds_where_cuts_along_all_axes_meet(tiled, boxes, add_noise):
    noisy, options = add_noise(np.zeros((30, 29, 31))), {"model": "plain", "rho": 20, "lam": 0.1}
    result = tiled(noisy, tol=0.1, **options)
    assert cut_axes(boxes, noisy.shape) == [0, 1, 2]
    assert 0 < rms(result.image - tvflow.denoise(noisy, tol=1e-4, **options)) <= result.error_bound <= 0.1


@pytest.mark.parametrize("scheme", ["p1", "cr"])
@pytest.mark.parametrize("run", [{}, {"time": 8}])
def test_the_bound_holds_with_weights_even_if_margins_start_too_narrow(
    tiled, boxes, grey, add_noise, monkeypatch, scheme, run
):
    weights = np.random.default_rng(1).choice([0, 0.3, 1], (80, 84))
    weights[30:50, 30:50] = 0
    noisy = add_noise(grey[:80, :84])
    options = {"model": "plain", "scheme": scheme, "sigma": 20, "weights": weights, **run}
    monkeypatch.setattr(Plan, "margins", lambda plan: [2, 2])
    result = tiled(noisy, tol=0.5, **options)
    assert cut_axes(boxes[:4], noisy.shape) == [0, 1]
    assert rms(result.image - tvflow.denoise(noisy, tol=1e-4, **options)) <= result.error_bound <= 0.5


class Graded(Model):
    """B is a different multiple of I in each channel, and the tiles have a stride."""

    stride = 8

    def metric_count(self, colours):
        return colours

    def steer(self, domain, g, noise, transform):
        metrics = [domain.lattice.zeros(3) for _ in g]
        for channel, metric in enumerate(metrics):
            metric[::2] = 4.0**-channel
        return Steering(metrics)


def test_a_model_may_have_a_stride_and_a_metric_for_each_channel(
    tiled, boxes, colour, add_noise, monkeypatch
):
    noisy, options = add_noise(colour), {"model": "plain", "rho": 2, "lam": 0.2, "tol": 0.01}
    with monkeypatch.context() as patch:
        patch.setattr(_planner, "model_for", lambda name, ndim: Graded(ndim))
        result = tiled(noisy, **options).image
        assert cut_axes(boxes, noisy.shape[:2]) == [0, 1]
        assert {span.start % 8 for box in boxes for span in box} == {0}
        lazy = da.from_array(noisy, (128, 75, 3))
        run = BlockRun(lazy, Options(**options))
        assert run.window((slice(0, 128), slice(75, 140), slice(0, 3))).box[1].start in range(8, 75, 8)
        np.testing.assert_allclose(tvflow.denoise(lazy, **options).compute(), result, atol=0.1)
    for channel in range(3):
        # Halving B is the same as doubling both ρ and λ.
        same = options | {"rho": 2 * 2**channel, "lam": 0.2 * 2**channel}
        assert rms(result[..., channel] - tvflow.denoise(noisy[..., channel], **same)) < 0.03


def test_the_pixels_do_not_depend_on_the_workers(tiled, colour, add_noise):
    first, *others = (tiled(add_noise(colour), workers=workers) for workers in (1, 2, 5))
    for other in others:
        np.testing.assert_array_equal(other.image, first.image)
        assert other.error_bound == first.error_bound


@pytest.mark.parametrize("workers", [1, 3])
def test_progress_rises_to_one_on_the_callers_thread(tiled, grey, add_noise, workers):
    calls = []
    tiled(add_noise(grey), workers=workers, progress=lambda done: calls.append((threading.get_ident(), done)))
    threads, fractions = zip(*calls, strict=True)
    assert set(threads) == {threading.get_ident()}
    assert list(fractions) == sorted(fractions)
    assert fractions[0] > 0 or workers > 1
    assert fractions[-1] == 1


def test_an_interrupt_stops_the_workers(grey, add_noise):
    def interrupt(_):
        raise KeyboardInterrupt

    # Left to finish, these steps would take hours.
    stack = add_noise(np.tile(grey, (2, 3, 3)))
    with pytest.raises(KeyboardInterrupt):
        tvflow.denoise(stack, axes="TYX", dt=1e-3, time=99, workers=2, progress=interrupt)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("tvflow")]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("kind", ["threads", *multiprocessing.get_all_start_methods()])
def test_calls_from_pools_after_a_first_call(grey, add_noise, kind):
    images = [add_noise(np.tile(grey, (1, 4)), seed=seed) for seed in range(4)]
    expected = list(map(tvflow.denoise, images))
    pool = (
        ThreadPoolExecutor(4)
        if kind == "threads"
        else ProcessPoolExecutor(2, multiprocessing.get_context(kind))
    )
    with pool:
        np.testing.assert_array_equal(list(pool.map(tvflow.denoise, images, timeout=240)), expected)


def test_work_that_would_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(_memory, "available_memory", lambda: 150 << 20)
    image = np.random.default_rng(0).random((1500, 1500), np.float32)
    with pytest.raises(MemoryError, match="one piece"):
        tvflow.denoise(image, model="plain", rho=1e-4, lam=1e-3)
    with pytest.raises(MemoryError, match="crop it"):
        tvflow.flow(image, sigma=0.1)
