"""``tvflow denoise`` on a TIFF that is taken to be too large for memory."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile
from skimage.transform import downscale_local_mean

import tvflow
from tvflow.imaging.lazy import _stream as blocks
from tvflow.io import _pyramid_levels
from tvflow.io._tiff import _stream, _write

GREY = {"photometric": "minisblack"}


@pytest.fixture(autouse=True)
def everything_is_large(monkeypatch):
    monkeypatch.setattr(_stream, "STREAMED_ABOVE", 0)
    monkeypatch.setattr(_stream, "_SCRATCH_TILE", (24, 24))
    monkeypatch.setattr(_stream, "_BAND_BYTES", 1000)
    monkeypatch.setattr(blocks, "_BLOCK_SIDE", {2: 32, 3: 16})


@pytest.mark.parametrize(
    ("shape", "settings"),
    [
        ((70, 90), {"tile": (32, 48), "compression": "zlib", "predictor": True}),
        ((70, 90), {"byteorder": ">"}),
        ((70, 90, 3), {"rowsperstrip": 16, "compression": "lzw"}),
        ((2, 3, 70, 90), {"photometric": "rgb", "planarconfig": "separate", "tile": (32, 32)}),
        ((2, 3, 70, 90), {"photometric": "rgb", "planarconfig": "separate"}),
        ((2, 5, 70, 90), {**GREY, "ome": True, "metadata": {"axes": "CZYX"}, "compression": "zstd"}),
        ((5, 70, 90), {"imagej": True, "metadata": {"axes": "TYX"}, "truncate": True}),
        ((5, 70, 90), {**GREY, "metadata": None}),
    ],
)
def test_every_layout_keeps_its_values(run, shape, settings):
    pixels = np.random.default_rng(0).integers(0, 2**16, shape, np.uint16)
    tifffile.imwrite("in.tif", pixels, **settings)
    report = json.loads(run("denoise", "in.tif", "out.tif", "--strength", 0, "--json").stdout)
    assert (report["error_bound"], report["lost"]) == (0, [])
    with tifffile.TiffFile("in.tif") as old, tifffile.TiffFile("out.tif") as new:
        np.testing.assert_array_equal(new.asarray(), pixels)
        for name in ("tile", "compression", "planarconfig", "is_ome", "is_imagej"):
            assert getattr(new.pages.first, name) == getattr(old.pages.first, name)
    assert sorted(path.name for path in Path().iterdir()) == ["in.tif", "out.tif"]


def test_a_streamed_pyramid_is_denoised_as_in_memory(run, noisy):
    with tifffile.TiffWriter("in.ome.tif") as tiff:
        tiff.write(noisy, tile=(16, 16), subifds=1)
        tiff.write(noisy[::2, ::2], tile=(16, 16), subfiletype=1)
    assert run("denoise", "in.ome.tif", "out.ome.tif", "--sigma", 15, "--dtype", "float32").exit_code == 0
    full, half = (tifffile.imread("out.ome.tif", level=level) for level in range(2))
    assert np.std(full - tvflow.denoise(noisy, sigma=15, dtype="float32")) < 0.3
    np.testing.assert_allclose(half, downscale_local_mean(full, 2), atol=1e-3)


def test_a_huge_imagej_stack_and_a_huge_page_are_written_in_pieces(run, monkeypatch, noisy):
    tifffile.imwrite("stack.tif", np.stack([noisy, noisy[::-1]]), imagej=True, metadata={"axes": "TYX"})
    tifffile.imwrite("page.tif", noisy)
    monkeypatch.setattr(_write, "_LARGEST_CLASSIC_FILE", 0)
    monkeypatch.setattr(_stream, "_LARGEST_PIECE", 1000)
    for name, is_tiled in (("stack.tif", False), ("page.tif", True)):
        run("denoise", name, f"new_{name}", "--strength", 0)
        with tifffile.TiffFile(f"new_{name}") as tiff:
            np.testing.assert_array_equal(tiff.asarray(), tifffile.imread(name))
            assert (len(tiff.pages), tiff.pages.first.is_tiled) == (1, is_tiled)


def test_memory_does_not_grow_with_the_file(run, monkeypatch):
    monkeypatch.setattr(_stream, "_SCRATCH_TILE", (256, 256))
    monkeypatch.setattr(_stream, "_BUFFER_BYTES", 2**20)
    monkeypatch.setattr(_pyramid_levels, "_VALUES_AT_ONCE", 2**16)
    monkeypatch.setattr(blocks, "_BLOCK_SIDE", {2: 256})
    pixels = np.ones((2048, 2048), np.float64)
    with tifffile.TiffWriter("in.tif") as tiff:
        tiff.write(pixels, tile=(256, 256), subifds=1)
        tiff.write(pixels[::2, ::2], tile=(256, 256), subfiletype=1)
    words = "denoise", "in.tif", "out.tif", "--sigma", 0
    run(*words)  # So that no import is counted.
    tracemalloc.start()
    try:
        assert run(*words).exit_code == 0
        assert tracemalloc.get_traced_memory()[1] < pixels.nbytes / 4
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("cut", [True, False])
def test_a_damaged_file_is_refused_and_leaves_nothing(run, noisy, cut):
    tifffile.imwrite("in.tif", noisy, tile=(16, 16), compression="zlib")
    data = Path("in.tif").read_bytes()
    Path("in.tif").write_bytes(data[:-100] + (b"" if cut else bytes(100)))
    result = run("denoise", "in.tif", "out.tif", "--strength", 0)
    assert (result.exit_code, "damaged" in result.stderr) == (1, True)
    assert sorted(path.name for path in Path().iterdir()) == ["in.tif", "noisy.png"]
