import numpy as np
import pytest

from tvflow import fem

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
HALVES = [[0, 1, 2], [0, 2, 3]]


@pytest.mark.parametrize(
    ("level", "cells", "edges", "points"),
    [(1, 56, 92, 37), (2, 224, 352, 129), (3, 896, 1376, 481), (6, 57344, 86272, 28929)],
)
def test_fvca5_meshes_are_the_papers(level, cells, edges, points):
    mesh = fem.fvca5_mesh(level)
    assert (len(mesh.cells), len(mesh.edges), len(mesh.points)) == (cells, edges, points)
    assert mesh.h == pytest.approx(0.5 ** (level + 1))
    assert mesh.areas.sum() == pytest.approx(1)
    assert len(mesh.boundary_edges) == 8 * 2**level


@pytest.mark.parametrize(("diagonal", "edge"), [("rising", [0, 5]), ("falling", [1, 4])])
def test_rectangle_mesh_has_its_points_in_rows(diagonal, edge):
    mesh = fem.rectangle_mesh(3, 2, width=6, height=1, diagonal=diagonal)
    np.testing.assert_allclose(mesh.points.T.reshape(2, 3, 4), np.meshgrid([0, 2, 4, 6], [0, 0.5, 1]))
    np.testing.assert_allclose(mesh.areas, 0.5)
    assert edge in mesh.edges.tolist()


def test_each_cell_edge_faces_its_point(irregular_mesh):
    mesh = irregular_mesh
    triples = np.concatenate([mesh.edges[mesh.cell_edges], mesh.cells[..., None]], axis=2)
    assert np.all(np.sort(triples, axis=2) == np.sort(mesh.cells, axis=1)[:, None])


def test_arrays_as_meshio_gives_them_in_any_orientation_give_the_same_flow(element, irregular_mesh):
    cells = np.random.default_rng(0).permuted(irregular_mesh.cells, axis=1).astype(np.uint32)
    given = cells.copy()
    points = np.asfortranarray(np.pad(irregular_mesh.points, [(0, 0), (0, 1)], constant_values=2))
    problem = fem.Problem(initial=lambda x, y: np.sin(5 * x * y), rho=0.1)
    shuffled = fem.solve(problem, element(fem.Mesh(points, cells)), 0.01)
    np.testing.assert_allclose(
        shuffled.values, fem.solve(problem, element(irregular_mesh), 0.01).values, atol=1e-9
    )
    np.testing.assert_array_equal(cells, given)


def test_a_mesh_cannot_be_changed_after_its_checks(irregular_mesh):
    with pytest.raises(ValueError, match="read-only"):
        irregular_mesh.cells[0, 0] = 10**6


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        ([[0, 0], [1, 1], [2, 2]], [[0, 1, 2]], "triangle 0 is degenerate"),
        ([[0, 0], [0.1, 0.3], [0.7, 2.1]], [[0, 1, 2]], "triangle 0 is degenerate"),
        (SQUARE, [[0, 1, 2], [3, 3, 3]], "triangle 1 is degenerate"),
        (SQUARE, [[1, 2, 3], [1, 3, 4]], "index 4.*numbered from 1"),
        (SQUARE, [[0, 1, 2], [0, 2, -1]], "index -1"),
        (SQUARE, [[0, 1, 2]], "point 3 is unused"),
        (SQUARE, [*HALVES, [2, 1, 0]], "triangles 0 and 2 overlap"),
        (SQUARE, [[0, 1, 2], [0, 1, 3]], "overlap"),
        ([[0, 0], [1, np.nan], [1, 1], [0, 1]], HALVES, "NaN or infinite"),
        ([[0, 0, 0], [1, 0, 0], [1, 1, 1], [0, 1, 0]], HALVES, "plane"),
        (np.transpose(SQUARE), HALVES, "points must have shape"),
        (SQUARE, [[0, 1, 2, 3]], "cells must have shape"),
        (SQUARE, np.empty((0, 3), int), "cells must have shape"),
    ],
)
def test_a_bad_mesh_is_refused(points, cells, message):
    with pytest.raises(ValueError, match=message):
        fem.Mesh(points, cells)


def test_the_remedy_for_an_unused_point_works():
    arrays = {"np": np, "points": np.array([[9, 9], *SQUARE]), "cells": np.array(HALVES) + 1}
    with pytest.raises(ValueError, match="unused") as refusal:
        fem.Mesh(arrays["points"], arrays["cells"])
    exec(str(refusal.value).split("`")[1], arrays)
    np.testing.assert_array_equal(fem.Mesh(arrays["points"], arrays["cells"]).points, SQUARE)


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: fem.Mesh(SQUARE, np.array(HALVES, float)), TypeError, "integer indices"),
        (lambda: fem.fvca5_mesh(9), ValueError, "from 1 to 8"),
        (lambda: fem.fvca5_mesh(0), ValueError, "from 1 to 8"),
        (lambda: fem.fvca5_mesh(2.5), TypeError, "whole number"),
        (lambda: fem.rectangle_mesh(0, 1), ValueError, "columns"),
        (lambda: fem.rectangle_mesh(1, 1, height=-1), ValueError, "height"),
        (lambda: fem.rectangle_mesh(1, 1, diagonal="left"), ValueError, "rising"),
    ],
)
def test_bad_arguments_are_refused(build, error, message):
    with pytest.raises(error, match=message):
        build()


def test_the_far_sides_of_a_rectangle_are_exact():
    for columns in range(1, 30):
        mesh = fem.rectangle_mesh(columns, 3, width=0.1, height=0.7)
        assert mesh.points.max(axis=0).tolist() == [0.1, 0.7]
