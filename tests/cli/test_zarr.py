"""``tvflow denoise`` from one Zarr array to another, here and on a cluster."""

import json
import os
import re
import shutil
import socket
import sys
import tracemalloc
from contextlib import nullcontext
from pathlib import Path

import dask
import dask.array as da
import numcodecs
import numpy as np
import psutil
import pytest
import xarray
import zarr
from distributed import Client, LocalCluster, WorkerPlugin

import tvflow
from tvflow.imaging.lazy import _stream
from tvflow.io._zarr._array import ZarrReader, ZarrWriter, writing_like


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(_stream, "_BLOCK_SIDE", {2: 32, 3: 16})


def store(name, shape=(64, 80), *, chunks=None, **settings):
    """Write a noisy array, and return its pixels."""
    clean = np.where(np.indices(shape).sum(axis=0) % 90 < 45, 170, 80)
    pixels = np.random.default_rng(0).normal(clean, 15).round().astype(np.uint8)
    zarr.create_array(name, shape=shape, dtype="uint8", chunks=chunks or shape, **settings)[...] = pixels
    return pixels


def load(name):
    return zarr.open_array(name, mode="r")[...]


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def names():
    return sorted(path.name for path in Path().iterdir())


def report_of(result):
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def error_line(result, status):
    assert (result.exit_code, result.stdout) == (status, "")
    (line,) = (line for line in result.stderr.splitlines() if not line.startswith("Compiling"))
    assert line.startswith("Error: ")
    return line


@pytest.mark.parametrize(
    "settings",
    [
        {"zarr_format": 2, "compressors": numcodecs.Zlib(3), "filters": numcodecs.Delta("u1"), "order": "F"},
        {"zarr_format": 2, "chunk_key_encoding": {"name": "v2", "separator": "/"}, "fill_value": 7},
        {"compressors": zarr.codecs.BloscCodec(cname="lz4"), "dimension_names": ["y", "x"]},
        {"shards": (60, 100)},
    ],
)
def test_only_the_pixels_change(run, settings):
    attributes = {"name": "Zürich [b]", "nested": {"list": [1, None]}}
    pixels = store("in.zarr", (130, 310), chunks=(30, 50), attributes=attributes, **settings)
    before = contents("in.zarr")
    options = ["--model", "plain", "--sigma", 15, "--tol", 1e-4]
    assert run("denoise", "in.zarr/", "out.zarr/", *options).exit_code == 0
    expected = tvflow.denoise(pixels, model="plain", sigma=15, tol=1e-4)
    difference = np.abs(load("out.zarr").astype(int) - expected)
    assert difference.max() <= 1  # Where rounding goes the other way.
    assert difference.mean() < 0.01
    assert zarr.open_array("out.zarr").metadata == zarr.open_array("in.zarr").metadata
    assert dict(zarr.open_array("out.zarr").attrs) == attributes
    assert contents("out.zarr").keys() == before.keys()
    assert contents("in.zarr") == before
    assert names() == ["in.zarr", "out.zarr"]


@pytest.mark.parametrize(("dtype", "scale"), [("float32", 1), ("uint16", 257)])
@pytest.mark.parametrize(
    "settings",
    [
        {"zarr_format": 2, "compressors": numcodecs.Zlib(3), "filters": numcodecs.Delta("u1"), "order": "F"},
        {"zarr_format": 2, "chunk_key_encoding": {"name": "v2", "separator": "/"}, "compressors": None},
        {"compressors": zarr.codecs.BloscCodec(cname="lz4"), "dimension_names": ["y", "x"]},
        {"shards": (32, 80)},
    ],
)
def test_the_output_takes_another_dtype(run, settings, dtype, scale):
    attributes = {"name": "a", "missing_value": [80, 81]}
    pixels = store("in.zarr", chunks=(16, 40), attributes=attributes, fill_value=7, **settings)
    assert run("denoise", "in.zarr", "out.zarr", "--dtype", dtype, "--sigma", 15).exit_code == 0
    old, new = zarr.open_array("in.zarr"), zarr.open_array("out.zarr")
    assert (new.dtype, new.fill_value, new.chunks, new.shards) == (dtype, 7 * scale, old.chunks, old.shards)
    assert list(map(type, new.compressors)) == list(map(type, old.compressors))
    assert dict(new.attrs) == {"name": "a", "missing_value": [80 * scale, 81 * scale]}
    assert contents("out.zarr").keys() == contents("in.zarr").keys()
    expected = tvflow.denoise(np.ma.masked_inside(pixels, 80, 81), sigma=15, dtype=dtype).data
    np.testing.assert_allclose(new[...], expected, atol=0.5 * scale)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("dtype", ["float32", "uint16"])
def test_xarray_decodes_the_same_values_from_another_dtype(run, dtype, version):
    values = np.arange(12.0).reshape(3, 4) / 2
    values[1, 1] = np.nan
    packing = {"a": {"dtype": "u1", "scale_factor": 0.5, "_FillValue": 255}}
    xarray.Dataset({"a": (("y", "x"), values)}).to_zarr(
        "data.zarr", encoding=packing, zarr_format=version, consolidated=False
    )
    assert run("denoise", "data.zarr/a", "data.zarr/b", "--dtype", dtype, "--strength", 0).exit_code == 0
    np.testing.assert_allclose(xarray.open_zarr("data.zarr", consolidated=False)["b"], values, rtol=1e-6)


def test_the_repairs_and_the_frames_reach_a_store(run):
    pixels = store("in.zarr", (60, 24, 40), chunks=(1, 24, 20), dimension_names=["t", "y", "x"])
    pixels[:, 5] -= 20
    pixels[::7, 9, 30] = 255
    zarr.open_array("in.zarr")[...] = pixels
    flags = ["--hot-pixels", "--stripes", "--temporal", "--sigma", 15, "--dtype", "float32"]
    report = report_of(run("denoise", "in.zarr", "out.zarr", *flags, "--json"))
    switches = {"hot_pixels": True, "stripes": True, "temporal": True}
    expected = tvflow.solve(pixels, sigma=15, dtype="float32", **switches)
    assert 0 < report["error_bound"] <= expected.settings["tol"]
    assert np.std(load("out.zarr") - expected.image) < 0.1


def test_it_says_what_it_did(run):
    pixels = store("in.zarr")
    result = run("denoise", "in.zarr", "out.zarr", "--json")
    report, expected = report_of(result), tvflow.solve(pixels)
    line = r"out\.zarr: white noise, sigma [\d.]+; steered p1, rho [\d.]+, lam [\d.]+; [\d.]+ s"
    assert re.fullmatch(line, result.stderr.splitlines()[-1])
    assert report["noise"] == {"kind": "white", "sigma": expected.noise.sigma}
    assert report["settings"]["lam"] == expected.settings["lam"]
    assert (report["output"], report["lost"]) == ("out.zarr", [])
    assert report["error_bound"] == pytest.approx(expected.error_bound)
    assert report["newton_iterations"] == expected.newton_iterations
    assert np.array_equal(load("out.zarr"), expected.image)
    assert "nothing smoothed" in run("denoise", "in.zarr", "out.zarr", "--strength", 0).stderr
    assert np.array_equal(load("out.zarr"), pixels)


def test_progress_rises_to_the_end(run, monkeypatch):
    store("in.zarr", (6, 40, 40), chunks=(1, 40, 40), dimension_names=["t", "y", "x"])
    fractions = []
    monkeypatch.setattr("tvflow.cli._denoise.progress_bar", bar_calling(fractions.append))
    assert run("denoise", "in.zarr", "out.zarr").exit_code == 0
    assert fractions == sorted(fractions)
    assert (len(set(fractions)) >= 6, fractions[-1]) == (True, 1)


def bar_calling(function):
    return lambda *_, **__: nullcontext(function)


def test_memory_does_not_grow_with_the_array(run, monkeypatch):
    monkeypatch.setattr(_stream, "_BLOCK_SIDE", {2: 512})
    array = zarr.create_array("in.zarr", shape=(4096, 4096), chunks=(512, 512), dtype="float64")
    array[:100, :100] = np.random.default_rng(0).normal(0, 1, (100, 100))
    assert run("denoise", "in.zarr", "out.zarr", "--sigma", 1).exit_code == 0  # Loads the kernels.
    tracemalloc.start()
    try:
        assert run("denoise", "in.zarr", "out.zarr", "--sigma", 1).exit_code == 0
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < array.nbytes / 3


@pytest.mark.parametrize(
    ("shape", "settings", "axes"),
    [
        ((6, 8, 9), {}, "ZYX"),
        ((6, 8, 9), {"dimension_names": ["dim_0", "dim_1", None]}, "ZYX"),
        ((6, 8, 9), {"dimension_names": ["time", "Y", "X"]}, "TYX"),
        ((3, 8, 9), {"dimension_names": ["rgb", "row", "col"]}, "SYX"),
        ((6, 8, 9), {"dimension_names": ["channel", "north", "east"]}, "CYX"),
        ((6, 8, 9), {"zarr_format": 2, "attributes": {"_ARRAY_DIMENSIONS": ["well", "y", "x"]}}, "QYX"),
    ],
)
def test_axes_come_from_the_dimension_names(run, shape, settings, axes):
    store("in.zarr", shape, **settings)
    words = ["denoise", "in.zarr", "out.zarr", "--json", "--strength", 0]
    assert report_of(run(*words))["settings"]["axes"] == axes
    assert report_of(run(*words, "--axes", "YXT"))["settings"]["axes"] == "YXT"


@pytest.mark.parametrize("dimension_names", [None, ["time", "a", "b", "e"]])
def test_unclear_axes_are_asked_for(run, dimension_names):
    store("in.zarr", (2, 6, 8, 9), dimension_names=dimension_names)
    assert re.search("give (--)?axes", error_line(run("denoise", "in.zarr", "out.zarr"), 1))


@pytest.mark.parametrize("version", [2, 3])
def test_an_ome_group_gives_its_arrays_axes_and_spacing(run, version):
    axes = [{"name": "dye", "type": "channel"}, {"name": "z", "type": "space", "unit": "micrometer"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "yx"]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1, 0.5, 100, 100]}]}
    ome = {"multiscales": [{"axes": axes, "datasets": [level]}]}
    zarr.create_group("in.zarr", zarr_format=version, attributes=ome if version == 2 else {"ome": ome})
    store("in.zarr/0", (2, 6, 8, 9), zarr_format=version)
    report = report_of(run("denoise", "in.zarr/0", "in.zarr/clean", "--json", "--strength", 0))
    assert report["settings"]["axes"] == "CZYX"
    assert report["settings"]["spacing"] == pytest.approx([0.5, 0.1, 0.1])
    assert "OME-Zarr" in report["lost"][0]
    assert sorted(zarr.open_group("in.zarr")) == ["0", "clean"]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("denoise in.zarr out.png", 2, "from one array to another"),
        ("denoise noisy.png out.zarr", 2, "from one array to another"),
        ("denoise noisy.png old.zarr/", 2, "from one array to another"),
        ("denoise in.zarr old.zarr clean/", 2, "from one array to another"),
        ("flow in.zarr out.gif", 2, "from one array to another"),
        ("denoise in.zarr in.zarr/", 2, "--overwrite"),
        ("denoise in.zarr in.zarr/c/out.zarr --overwrite", 2, "inside the other"),
        ("denoise in.zarr notes.zarr --overwrite", 1, "is not a Zarr store"),
        ("denoise in.zarr group.zarr --overwrite", 1, "whose arrays would be lost"),
        ("denoise in.zarr nowhere/out.zarr", 1, "create the folder first"),
        ("denoise notes.zarr out.zarr", 1, "not a Zarr store"),
        ("denoise missing.zarr out.zarr", 1, "No such file"),
        ("denoise in.zar out.zarr", 1, "in.zar: No such file"),
        ("denoise in.zarr/c out.zarr", 1, "in.zarr/c: this is not a Zarr store"),
        ("denoise memory://in.zarr out.zarr", 1, "local files only"),
        ("denoise text.zarr out.zarr", 1, "real numbers"),
        ("denoise pickled.zarr out.zarr", 1, "not supported"),
        ("denoise in.zarr out.zarr --scheduler 127.0.0.1", 1, "missing port number"),
        ("denoise noisy.png out.png --scheduler 127.0.0.1:1", 2, "--scheduler is for Zarr"),
        ("denoise in.zarr out.zarr --scheduler 127.0.0.1:1 --workers 2", 2, "leave out --workers"),
    ],
)
def test_what_is_refused_changes_nothing(run, noisy, words, status, message):
    store("in.zarr")
    store("old.zarr")
    store("pickled.zarr", zarr_format=2, compressors=numcodecs.Pickle())
    zarr.create_array("text.zarr", shape=(4, 4), dtype=str)
    zarr.create_group("group.zarr")
    Path("notes.zarr").mkdir()
    Path("notes.zarr/zarr.json").write_text("my notes")
    before = names(), contents(".")
    assert message in error_line(run(*words.split()), status)
    assert (names(), contents(".")) == before


def test_a_missing_library_names_the_extra(run, monkeypatch):
    store("in.zarr")
    monkeypatch.setitem(sys.modules, "dask", None)
    assert "pip install 'tvflow[dask]'" in error_line(run("denoise", "in.zarr", "out.zarr"), 1)


def test_an_input_is_replaced_on_request_and_a_link_to_it_still_works(run):
    pixels = store("in.zarr")
    Path("link.zarr").symlink_to("in.zarr")
    assert run("denoise", "in.zarr", "link.zarr", "--overwrite").exit_code == 0
    assert np.array_equal(load("in.zarr"), tvflow.denoise(pixels))
    assert (names(), Path("link.zarr").is_symlink()) == (["in.zarr", "link.zarr"], True)


def test_a_damaged_chunk_leaves_the_old_output(run):
    store("in.zarr", (4, 40, 40), chunks=(1, 40, 40))
    old = store("out.zarr")
    Path("in.zarr/c/3/0/0").write_bytes(b"cut")
    result = run("denoise", "in.zarr", "out.zarr", "--axes", "TYX", "--sigma", 15)
    assert "in.zarr: a chunk is cut off or damaged" in error_line(result, 1)
    assert np.array_equal(load("out.zarr"), old)
    assert names() == ["in.zarr", "out.zarr"]


def test_an_unfinished_output_never_opens_and_ctrl_c_removes_it(run, monkeypatch):
    def interrupt_after_a_chunk(_):
        for chunks in Path().glob(".tvflow-*/c"):
            with pytest.raises(FileNotFoundError):
                load(chunks.parent)
            raise KeyboardInterrupt

    store("in.zarr", (4, 40, 40), chunks=(1, 40, 40))
    monkeypatch.setattr("tvflow.cli._denoise.progress_bar", bar_calling(interrupt_after_a_chunk))
    assert run("denoise", "in.zarr", "out.zarr", "--axes", "TYX").exit_code == 1
    assert names() == ["in.zarr"]


def test_a_worker_that_cannot_see_the_folders_does_not_carry_on(run):
    store("in.zarr")
    source, whole = ZarrReader("in.zarr"), (slice(None), slice(None))
    with pytest.raises(OSError, match="a worker cannot see it"):
        ZarrWriter(Path("elsewhere"), source)[whole] = source[whole]
    shutil.rmtree("in.zarr")
    with pytest.raises(OSError, match="a worker cannot see it"):
        source[whole]
    assert names() == []


def test_half_written_files_of_a_killed_worker_are_removed(run):
    store("in.zarr")
    with writing_like(ZarrReader("in.zarr"), "out.zarr"):
        (next(Path().glob(".tvflow-*")) / "0.1f.partial").touch()
    assert list(contents("out.zarr")) == [Path("zarr.json")]


def test_a_scheduler_that_does_not_answer(run):
    store("in.zarr")
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        silent.bind(("127.0.0.1", 0))
        result = run("denoise", "in.zarr", "out.zarr", "--scheduler", f"127.0.0.1:{silent.getsockname()[1]}")
    assert "no Dask scheduler answers" in error_line(result, 1)
    assert names() == ["in.zarr"]


@pytest.fixture(scope="module")
def cluster():
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=None, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def kill_a_worker_mid_run(client, token):
    """The first worker to have written a block is killed while it holds the next."""

    class Killer(WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if finish == "executing" and any(token.parent.glob(".tvflow-*/c")):
                try:
                    token.touch(exist_ok=False)
                except FileExistsError:
                    return
                psutil.Process(os.getpid()).kill()

    client.register_plugin(Killer(), name="killer")


def test_a_cluster_gives_the_same_array(run, cluster):
    pixels = store("in.zarr", (300, 300), chunks=(150, 150))
    assert run("denoise", "in.zarr", "here.zarr").exit_code == 0
    assert run("denoise", "in.zarr", "there.zarr", "--scheduler", cluster.scheduler.address).exit_code == 0
    assert contents("there.zarr") == contents("here.zarr")
    with dask.config.set(scheduler=cluster):
        result = tvflow.denoise(da.from_array(pixels, 150)).compute()
    assert np.array_equal(result, load("here.zarr"))


def test_a_workers_error_reaches_the_user(run, cluster):
    store("in.zarr")
    Path("in.zarr/c/0/0").write_bytes(b"cut")
    result = run("denoise", "in.zarr", "out.zarr", "--sigma", 15, "--scheduler", cluster.scheduler.address)
    assert "a chunk is cut off or damaged" in error_line(result, 1)
    assert names() == ["in.zarr"]


def test_workers_with_another_tvflow_are_refused(run, cluster, monkeypatch):
    store("in.zarr")
    monkeypatch.setattr(tvflow, "__version__", "99")
    result = run("denoise", "in.zarr", "out.zarr", "--scheduler", cluster.scheduler.address)
    assert "install 'tvflow[dask]==99' there" in error_line(result, 1)
    assert names() == ["in.zarr"]


def test_a_killed_worker_changes_nothing(run, cluster, tmp_path):
    store("in.zarr", (12, 64, 64), chunks=(1, 64, 64), dimension_names=["t", "y", "x"])
    assert run("denoise", "in.zarr", "here.zarr").exit_code == 0
    kill_a_worker_mid_run(cluster, tmp_path / "killed")
    result = run("denoise", "in.zarr", "there.zarr", "--scheduler", cluster.scheduler.address)
    cluster.unregister_worker_plugin("killer")
    assert result.exit_code == 0
    assert names() == ["here.zarr", "in.zarr", "killed", "there.zarr"]
    assert contents("there.zarr") == contents("here.zarr")
