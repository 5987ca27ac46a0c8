import numpy as np
import pytest
from scipy.spatial import Delaunay

from tvflow import fem


@pytest.fixture(params=[fem.p1, fem.lumped_p1, fem.crouzeix_raviart], ids=lambda element: element.__name__)
def element(request):
    return request.param


@pytest.fixture(scope="session")
def irregular_mesh():
    """The unit square, with its inner points moved at random."""
    points = fem.rectangle_mesh(6, 6).points.copy()
    inner = np.all((points > 0) & (points < 1), axis=1)
    points[inner] += np.random.default_rng(1).uniform(-0.06, 0.06, (inner.sum(), 2))
    return fem.Mesh(points, Delaunay(points).simplices)


@pytest.fixture
def space(element, irregular_mesh):
    return element(irregular_mesh)


@pytest.fixture
def two_triangles_apart():
    return fem.Mesh([[0, 0], [1, 0], [0, 1], [5, 0], [6, 0], [5, 1]], [[0, 1, 2], [3, 4, 5]])
