"""A result that is solved piece by piece, and the tiles that the browser gets of it."""

from types import SimpleNamespace

import numpy as np
import pytest
from skimage.measure import block_reduce

import tvflow
from tvflow.io import Picture
from tvflow_app.model import previews, tiles
from tvflow_app.model.documents import Document
from tvflow_app.model.settings import Settings
from tvflow_app.model.stacks import stack_of


def preview_of(picture, **settings):
    return previews.Preview(stack_of(Document("image", picture), 0), Settings(**settings))


def solve(preview, *boxes):
    """The shapes of the pieces that it takes."""
    shapes, on_demand = [], preview._on_demand

    def record(index, **options):
        shapes.append(preview.pixels[index].shape)
        return on_demand.solve(index, **options)

    preview._on_demand = SimpleNamespace(solve=record)
    while not all(map(preview.holds, boxes)):
        preview.solve_some_of(boxes, lambda _: None)
    preview._on_demand = on_demand
    return shapes


def test_a_pan_solves_only_what_it_uncovers_and_matches_the_whole(noisy_disc):
    pixels = noisy_disc((400, 700), np.uint8)
    preview = preview_of(Picture(pixels))
    assert solve(preview, {"Y": (130, 250), "X": (130, 380)}) == [(128, 256)]
    assert solve(preview, {"Y": (130, 250), "X": (200, 450)}) == [(128, 128)]
    assert not preview.holds({"Y": (100, 250), "X": (200, 450)})
    part = np.s_[128:256, 128:512]
    assert np.abs(preview.pixels[part].astype(int) - tvflow.denoise(pixels)[part]).max() <= 1


def test_a_frame_gets_its_own_noise_and_each_channel_its_strength(noisy_disc):
    stack = noisy_disc((3, 2, 64, 80), np.float32) * np.arange(1, 7, dtype=np.float32).reshape(3, 2, 1, 1)
    preview = preview_of(Picture(stack, "TCYX"), strength=(1, 2))
    assert solve(preview, {"T": (2, 3)}) == [(1, 2, 64, 80)]
    assert np.allclose(preview.pixels[2], tvflow.denoise(stack, axes="TCYX", strength=(1, 2))[2], atol=0.01)


@pytest.mark.parametrize(
    ("axes", "options"), [("ZYX", {}), ("ZYX", {"model": "plain"}), ("TYX", {"temporal": True})]
)
def test_a_plane_is_solved_with_its_neighbours_and_the_voxels_size(noisy_disc, axes, options):
    picture = Picture(noisy_disc((56, 32, 40), np.uint8), axes, spacing=(2, 1, 1) if "Z" in axes else None)
    preview = preview_of(picture, **options)
    assert solve(preview, {axes[0]: (28, 29)}) == [(8, 32, 40)]
    assert np.abs(preview.pixels[28].astype(int) - tvflow.denoise(picture, **options).pixels[28]).max() <= 1


@pytest.mark.parametrize(
    "options",
    [
        {"hot_pixels": True},
        {"stripes": True, "model": "plain", "rho": 0.01, "lam": 40},
        {"hot_pixels": True, "stripes": True, "dtype": "float32"},
    ],
)
def test_a_piece_is_repaired_as_the_whole_is(noisy_disc, options):
    picture = Picture(
        np.stack([noisy_disc((300, 400), np.uint8, seed=s, defects=True) for s in (0, 1)]), "TYX"
    )
    preview, box = preview_of(picture, **options), {"T": (1, 2), "Y": (128, 256), "X": (128, 256)}
    assert solve(preview, box) == [(1, 128, 128)]
    whole, part = tvflow.denoise(picture, **options).pixels, preview.stack.index(box)
    assert preview.pixels.dtype == whole.dtype
    assert np.abs(preview.pixels[part].astype(float) - whole[part]).max() <= 1


def test_more_than_can_be_solved_at_once_begins_where_it_is_wanted_first():
    preview = preview_of(Picture(np.zeros((1200, 2100), np.uint8)), strength=0)
    middle = {"Y": (600, 601), "X": (1100, 1101)}
    preview.solve_some_of([middle, {}], lambda _: None)
    assert preview.holds(middle)
    assert not preview.holds({})
    squares = [
        {"Y": (y, y + 512), "X": (x, x + 512)} for y in range(0, 1200, 512) for x in range(0, 2100, 512)
    ]
    shapes = solve(preview, *squares)
    assert preview.holds({})
    assert 1 < len(shapes) < len(squares)


def test_what_lies_behind_the_divider_is_solved_last():
    def first_columns(*wanted):
        return [tile.column for tile in tiles.Request.read({"tiles": wanted}).most_wanted()]

    assert first_columns([0, 0, False, True, True], [0, 1, False, True, False]) == [1]
    assert first_columns([0, 0, False, True, True], [0, 1, False, False, False]) == [0]


@pytest.mark.parametrize("steps", [(1, 2), (4, 4), (8, 1)])
def test_a_reduced_tile_holds_the_means_of_its_blocks(steps):
    plane = np.random.default_rng(0).integers(0, 65536, (37, 50, 3)).astype(np.uint16)
    expected = block_reduce(plane.astype(float), (*steps, 1), np.nanmean, cval=np.nan)
    assert np.abs(tiles.reduced(plane, steps) - expected).max() < 0.51
