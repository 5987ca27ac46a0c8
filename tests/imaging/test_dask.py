"""``denoise`` and ``estimate_noise`` on Dask arrays."""

import math
import subprocess
import sys

import dask
import dask.array as da
import numpy as np
import pytest

import tvflow
from tvflow.imaging._axes import Axes
from tvflow.imaging._options import Options
from tvflow.imaging.lazy import _blocks
from tvflow.imaging.lazy._block_run import BlockRun
from tvflow.imaging.plan import _plan

TIGHT = {"data_range": 255, "tol": 4e-4}


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture
def narrowest_blocks(monkeypatch):
    """Blocks no wider than their overlap, so that a small image has cuts."""
    monkeypatch.setattr(_blocks, "_OVERLAPS_PER_BLOCK", 1)
    monkeypatch.setattr(Axes, "has_room_for", lambda *_: False)  # Or the overlap is doubled, in case.


def scene(*shape, sigma=25):
    """Waves and edges at many angles, with noise."""
    grids = np.indices(shape)
    phase = sum(grid / (11 + 6 * axis) for axis, grid in enumerate(grids))
    clean = 128 + 40 * np.sin(phase) + 45 * np.sign(np.sin(grids[0] / 9 - phase / 2))
    return clean + np.random.default_rng(0).normal(0, sigma, shape)


def block_count(image, **options):
    return math.prod(map(len, BlockRun(image, Options(**options)).blocks(image.chunks)))


def cut_axes(image, **options):
    """The axes that no block spans, even with its overlap."""
    run = BlockRun(image, Options(**options))
    spans = zip(run.blocks(image.chunks), run.overlap, image.shape, strict=True)
    return [axis for axis, (sizes, width, size) in enumerate(spans) if max(sizes) + width < size]


def watched(shape, chunks):
    """White noise of size 10 that is made on demand, and the places of the chunks that were made."""
    made = []

    def make(block_info):
        info = block_info[None]
        made.append(info["chunk-location"])
        return np.random.default_rng(info["chunk-location"]).normal(100, 10, info["chunk-shape"])

    chunks = da.core.normalize_chunks(chunks, shape)
    return da.map_blocks(make, chunks=chunks, meta=np.empty((0,) * len(shape))), made


@pytest.mark.parametrize("strength", [1, 8])
@pytest.mark.parametrize(
    ("shape", "chunks", "options"),
    [
        ((330, 350), 30, {}),
        ((150, 170), ((1, 70, 0, 3, 76), (169 - 80, 80, 1)), {"model": "plain"}),
        ((120, 130), 7, {"model": "plain", "scheme": "cr"}),
        ((48, 700, 3), (20, 50, 1), {}),
        ((3, 700, 40), (2, 64, 64), {"channel_axis": 0}),
        ((100, 14, 90), 10, {"model": "plain", "spacing": (2, 1, 1)}),
        ((150, 160), 25, {"model": "plain", "time": 0.05}),
    ],
)
def test_blocks_agree_with_the_whole(narrowest_blocks, shape, chunks, options, strength):
    image = scene(*shape)
    options = options | TIGHT | {"sigma": 25, "strength": strength}
    lazy = da.from_array(image, chunks)
    result = tvflow.denoise(lazy, **options)
    assert block_count(lazy, **options) > 1
    assert (result.shape, result.dtype, result.chunks) == (lazy.shape, lazy.dtype, lazy.chunks)
    assert np.abs(result.compute() - tvflow.denoise(image, **options)).max() < 0.5


@pytest.mark.parametrize("axis", range(3))
def test_a_volume_is_cut_along_each_axis(narrowest_blocks, monkeypatch, axis):
    image, options = np.moveaxis(scene(9, 10, 280), 2, axis), TIGHT | {"sigma": 25}
    lazy, whole = da.from_array(image, 10), tvflow.denoise(image, **options)
    assert cut_axes(lazy, **options) == [axis]
    assert np.abs(tvflow.denoise(lazy, **options).compute() - whole).max() < 0.5
    monkeypatch.setattr(_plan, "_MARGINS_PER_OVERLAP", 0.1)
    assert np.abs(tvflow.denoise(lazy, **options).compute() - whole).max() > 0.5


def test_a_volume_is_cut_along_all_axes_at_once(narrowest_blocks):
    image, options = scene(36, 38, 40), {"model": "plain", "rho": 20, "lam": 0.1, "tol": 0.05}
    lazy = da.from_array(image, 20)
    assert cut_axes(lazy, **options) == [0, 1, 2]
    assert np.abs(tvflow.denoise(lazy, **options).compute() - tvflow.denoise(image, **options)).max() < 0.5


@pytest.mark.parametrize("lazy_weights", [False, True])
def test_a_wide_hole_across_blocks_is_filled_as_in_the_whole(narrowest_blocks, lazy_weights):
    image, weights = scene(120, 1200), np.ones((120, 1200))
    weights[10:110, 550:650], weights[50:56], weights[:, 900:] = 0, 0, 0.5
    image[weights == 0] = np.nan
    lazy = da.from_array(image, 600)
    options = {"weights": da.from_array(weights, 70) if lazy_weights else weights, "sigma": 25}
    options |= {"data_range": 255, "tol": 4e-3}
    assert cut_axes(lazy, **options) == [1]
    assert np.abs(tvflow.denoise(lazy, **options).compute() - tvflow.denoise(image, **options)).max() < 0.5


@pytest.mark.parametrize("shape", [(40, 900, 3), (8, 9, 700)])
def test_weights_are_broadcast_to_the_blocks(narrowest_blocks, shape):
    image, size = scene(*shape), max(shape)
    weights = np.reshape(np.arange(size) % 50 > 1, [size if each == size else 1 for each in shape])
    lazy, options = da.from_array(image, 150), {"weights": weights, "sigma": 25, "model": "plain"} | TIGHT
    assert cut_axes(lazy, **options)
    assert np.abs(tvflow.denoise(lazy, **options).compute() - tvflow.denoise(image, **options)).max() < 0.5


@pytest.mark.parametrize("kind", ["weights", "nodata", "mask"])
def test_the_sample_leaves_out_what_is_not_trusted(kind):
    image = np.random.default_rng(0).normal(100, 10, (800, 800))
    good = np.random.default_rng(1).random(image.shape) > 0.2
    image[~good] = -9999
    lazy = da.from_array(np.ma.array(image, mask=~good) if kind == "mask" else image, 400, asarray=False)
    options = {"weights": {"weights": good}, "nodata": {"nodata": -9999}, "mask": {}}[kind]
    assert BlockRun(lazy, Options(**options)).noise.sigma == pytest.approx(10, rel=0.05)


def test_masks_dtype_and_a_strength_for_each_channel_reach_the_blocks(narrowest_blocks):
    image = np.ma.masked_greater(scene(2, 30, 400).clip(0, 255).astype("u1"), 240)
    options = {"axes": "CYX", "sigma": (25, 10), "strength": (1, 0), "dtype": "uint16"} | TIGHT
    lazy = tvflow.denoise(da.from_array(image, (1, 30, 100), asarray=False), **options)
    result, whole = lazy.compute(), tvflow.denoise(image, **options)
    assert lazy.dtype == result.dtype == np.uint16
    np.testing.assert_array_equal(result.mask, image.mask)
    np.testing.assert_allclose(result.data, whole.data, atol=0.5 * 257)


def test_a_block_warns_when_rounding_loses_its_light():
    counts = da.from_array(np.random.default_rng(0).poisson(0.2, (64, 64)).astype("u2"))
    with pytest.warns(UserWarning, match="dtype"):
        tvflow.denoise(counts).compute()


@pytest.mark.parametrize("dtype", ["uint8", "float64"])
@pytest.mark.parametrize("options", [{"sigma": 25}, {"sigma": 5, "time": 0.05}, {"lam": 30}])
def test_cartoons_and_constant_areas_agree_with_the_whole(narrowest_blocks, options, dtype):
    """A block that holds only faint shapes, or none, knows nothing of the bold ones."""
    y, x = np.indices((40, 800))
    image = np.full(y.shape, 100, dtype)
    image[np.hypot(y - 20, x - 30) < 12], image[5:30, 60:64] = 250, 0
    image[abs(x - 400 - y) < 9], image[np.hypot(y - 20, x - 760) < 9] = 160, 112
    lazy, options = da.from_array(image, 50), options | TIGHT | {"dtype": float}
    assert block_count(lazy, **options) > 3
    whole = tvflow.denoise(image, **options)
    assert np.abs(whole - image).max() > 1
    assert np.abs(tvflow.denoise(lazy, **options).compute() - whole).max() < 0.5


@pytest.mark.parametrize("strength", [1, 8])
def test_with_the_defaults_no_seam_shows(strength):
    """A seam would show most on a plain wall, as a step that stands out from those between other rows."""
    lazy = da.from_array(np.random.default_rng(0).normal(128, 25, (440, 440)), 220)
    assert block_count(lazy, strength=strength) == 4
    result = tvflow.denoise(lazy, strength=strength).compute()
    for steps in (np.diff(result, axis=0), np.diff(result, axis=1).T):
        sizes = np.sqrt(np.mean(steps**2, axis=1))
        assert sizes[219] < 1.25 * np.delete(sizes, 219)[20:-20].max()


@pytest.mark.parametrize("dtype", ["uint8", ">i2", "float32"])
def test_every_chunk_has_its_declared_shape_and_dtype(dtype):
    image = scene(40, 50).clip(0, 255).astype(dtype)
    lazy = da.from_array(image, ((1, 30, 9), (2, 2, 46)))
    result = tvflow.denoise(lazy)
    for index in np.ndindex(lazy.numblocks):
        chunk = result.blocks[index].compute()
        assert (chunk.shape, chunk.dtype) == (lazy.blocks[index].shape, image.dtype)
    assert np.array_equal(result.compute(), tvflow.denoise(image))


def test_flat_and_missing_blocks_agree_with_the_whole(narrowest_blocks):
    image = scene(40, 1200)
    image[:, :450] = 100
    image[:, 750:] = np.nan
    options = TIGHT | {"sigma": 25}
    lazy = da.from_array(image, 50)
    assert block_count(lazy, **options) > 6
    np.testing.assert_allclose(tvflow.denoise(lazy, **options), tvflow.denoise(image, **options), atol=0.5)


def test_without_noise_a_lam_smooths_faint_and_bold_blocks_alike(narrowest_blocks):
    image = np.zeros((32, 600))
    image[:, 20:40], image[:, 500:520] = 250, 12
    options = TIGHT | {"model": "plain", "lam": 30}
    lazy = da.from_array(image, 50)
    assert block_count(lazy, **options) > 3
    assert np.abs(tvflow.denoise(lazy, **options) - tvflow.denoise(image, **options)).max() < 0.1


@pytest.mark.parametrize(
    "options",
    [
        {"sigma": 10},
        {"noise": tvflow.estimate_noise(scene(64, 64))},
        {"strength": 0},
        {"model": "plain", "rho": 1, "lam": 0.2},
    ],
)
def test_nothing_is_computed_unless_the_noise_is_needed(options):
    lazy, made = watched((2560, 2560), 256)
    result = tvflow.denoise(lazy, **options)
    assert isinstance(result, da.Array)
    assert made == []
    result[:10, :10].compute()
    assert set(made) <= set(np.ndindex(2, 2))


@pytest.mark.parametrize(
    ("shape", "chunks", "axes"),
    [
        ((2**15, 2**15), 256, "YX"),
        ((4096, 1024, 1024), (4, 128, 128), "ZYX"),
        ((9000, 64, 64), (1, 64, 64), "TYX"),
    ],
)
def test_the_sample_is_small_and_evenly_spread(shape, chunks, axes):
    lazy, made = watched(shape, chunks)
    noise = tvflow.estimate_noise(lazy, axes=axes)
    assert (noise.kind, noise.sigma) == ("white", pytest.approx(10, rel=0.03))
    assert len(made) <= 32
    for places, count in zip(np.transpose(made), lazy.numblocks, strict=True):
        assert count == 1 or np.histogram(places, 4, (0, count))[0].min() >= 5


def test_the_noise_is_found_in_a_mostly_blank_array():
    image = np.zeros((4096, 4096), np.uint8)
    image[2600:3100, 600:1100] = np.random.default_rng(0).normal(100, 10, (500, 500))
    assert tvflow.estimate_noise(da.from_array(image, 512)).sigma == pytest.approx(10, rel=0.1)


def test_each_dye_has_its_own_noise():
    sigmas = np.array([2, 20, 0, 8])[:, None, None]
    image = 100 + sigmas * np.random.default_rng(0).normal(size=(3, 4, 64, 64))
    result = tvflow.denoise(da.from_array(image, (2, 3, 64, 64)), axes="TCYX").compute()
    for dye, sigma in enumerate(sigmas.flat):
        expected = tvflow.denoise(image[:, dye], axes="TYX", sigma=sigma)
        assert np.std(result[:, dye] - expected) <= 0.02 * sigma


def test_each_frame_of_a_fading_movie_has_its_own_noise_whatever_the_chunks():
    fading = np.geomspace(1, 0.1, 5).reshape(5, 1, 1, 1)
    image = np.random.default_rng(0).poisson(fading * scene(2, 60, 70, sigma=0)).astype(float)
    options = {"axes": "TCYX", "strength": (1, 1.5)}
    result = tvflow.denoise(da.from_array(image, (2, 1, 25, 30)), **options)
    assert np.array_equal(result.compute(), tvflow.denoise(image, **options))


def test_a_given_noise_reaches_each_frame_and_dye():
    image = 100 + np.arange(1, 10).reshape(3, 3, 1, 1) * np.random.default_rng(0).normal(size=(3, 3, 48, 48))
    options = {"axes": "TCYX", "noise": tvflow.estimate_noise(image, axes="TCYX"), "strength": 1.5}
    result = tvflow.denoise(da.from_array(image, (2, 1, 48, 48)), **options)
    assert np.array_equal(result.compute(), tvflow.denoise(image, **options))


def test_runs_with_different_options_stay_apart_in_one_graph():
    lazy = da.from_array(scene(40, 40), 20)
    weak, strong = dask.compute(tvflow.denoise(lazy, sigma=5), tvflow.denoise(lazy, sigma=25))
    assert np.diff(strong).std() < np.diff(weak).std() / 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strength": -1}, "strength"),
        ({"axes": "YX"}, "one letter for each axis"),
        ({"spacing": (1, 1)}, "spacing needs 3"),
        ({"scheme": "cr"}, "two-dimensional"),
        ({"progress": print}, "ProgressBar"),
        ({"sigma": 10, "dt": 1e-12}, "raise dt"),
        ({"sigma": 0, "lam": 5}, "give a sigma above 0"),
    ],
)
def test_bad_options_raise_at_the_call(options, message):
    lazy, made = watched((64, 64, 64), 32)
    with pytest.raises(ValueError, match=message):
        tvflow.denoise(lazy, **options)
    assert made == []


def test_settings_that_need_a_huge_array_in_one_piece_are_refused():
    with pytest.raises(MemoryError, match="raise rho, lam or tol"):
        tvflow.denoise(da.zeros((2**22, 2**22), chunks=2**12), model="plain", rho=1e-9, lam=1e-6)


@pytest.mark.parametrize("function", [tvflow.denoise, tvflow.estimate_noise])
def test_bad_arrays_raise_at_the_call(function):
    lazy = da.ones((8, 8), chunks=4)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        function(lazy[lazy[:, 0] > 0])
    with pytest.raises(TypeError, match="integers or floats"):
        function(lazy.astype("U3"))


@pytest.mark.parametrize("function", [tvflow.solve, tvflow.flow])
def test_solve_and_flow_name_the_way_out(function):
    lazy, made = watched((64, 64), 32)
    with pytest.raises(TypeError, match=r"image\.compute\(\), or call denoise"):
        function(lazy)
    assert made == []


def test_dask_is_not_imported_for_numpy_arrays():
    script = (
        "import sys, numpy, tvflow, tvflow.cli; tvflow.denoise(numpy.ones((8, 8)));"
        "print({'dask', 'distributed', 'zarr'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("shape", "geometry"), [((6, 90, 90), {"spacing": (9, 1, 1)}), ((3000,), {"axes": "X"})]
)
def test_distant_slices_and_lines_agree_with_numpy(shape, geometry):
    noisy = np.random.default_rng(0).normal(100, 20, shape) + 60 * np.sin(np.arange(shape[-1]) / 9)
    options = {"sigma": 20, "tol": 0.02, **geometry}
    lazy = tvflow.denoise(da.from_array(noisy, chunks=[size // 3 for size in shape]), **options)
    np.testing.assert_allclose(lazy.compute(), tvflow.denoise(noisy, **options), atol=0.1)
