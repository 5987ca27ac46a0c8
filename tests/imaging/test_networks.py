"""The shipped networks, against SciPy's correlation, and what they may and may not decide."""

import numpy as np
import pytest
from scipy.signal import correlate

from tvflow.imaging.model._metric import STRETCH, cell_metrics
from tvflow.networks._unet import UNet
from tvflow.networks._weights import FOLDER, fitted_weights
from tvflow.simd._lattice import Arena


def reference(weights, features, told):
    def layer(name, x, stride=1):
        filters = weights[f"{name}.weight"]
        padded = np.pad(x, [(0, 0), *[((filters.shape[-1] - 1) // 2,) * 2] * 2])
        planes = [correlate(padded, each, "valid", "direct")[0, ::stride, ::stride] for each in filters]
        return planes + weights[f"{name}.bias"][:, None, None]

    def shuffled(x):
        _, rows, columns = x.shape
        return x.reshape(-1, 2, 2, rows, columns).transpose(0, 3, 1, 4, 2).reshape(-1, 2 * rows, 2 * columns)

    hidden = np.maximum(weights["told.weight"] @ told + weights["told.bias"], 0)
    changes = iter(weights["told_out.weight"] @ hidden + weights["told_out.bias"])

    def block(name, x):
        shift, gain = (np.fromiter(changes, float, len(x))[:, None, None] for _ in range(2))
        return x + layer(f"{name}1", np.maximum(shift + (1 + gain) * layer(f"{name}0", x), 0))

    _, rows, columns = features.shape
    x = block("early", layer("head", np.pad(features, [(0, 0), (0, -rows % 4), (0, -columns % 4)]), 2))
    x = block("late", x + shuffled(layer("up", block("middle", layer("down", x, 2)))))
    return shuffled(layer("out", x))[:, :rows, :columns]


@pytest.mark.parametrize("name", ["steering_grey", "steering_colour", "coupling"])
@pytest.mark.parametrize("shape", [(2, 2), (9, 30), (16, 12), (6, 70)])
def test_the_compiled_layers_are_correlations(name, shape):
    weights, random = fitted_weights(name), np.random.default_rng(0)
    features = random.normal(size=(weights["head.weight"].shape[1], *shape))
    told = random.normal(0, 0.3, weights["told.weight"].shape[1])
    expected, arena = reference(weights, features, told), Arena(1 << 20)
    with arena.temporarily():
        arena.array((1 << 17,), np.float32).fill(np.nan)  # What earlier tiles left there must not count.
    outputs = np.empty_like(expected)
    UNet(weights, told).run(features, outputs, arena)
    np.testing.assert_allclose(outputs, expected, atol=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize("size", [0.0, 1.0, 30.0, 1e4])
def test_any_outputs_give_a_bounded_metric_and_a_convex_energy(size):
    outputs = np.float32(size) * np.random.default_rng(0).standard_normal((2, 9, 2000), np.float32)
    q = np.zeros((2000, 2, 3, 3))
    q[..., *np.triu_indices(3)] = np.reshape(cell_metrics(*outputs, np.sqrt), (2, 6, -1)).transpose(2, 0, 1)
    values = np.linalg.eigvalsh(q, UPLO="U")
    assert values.min() > -1e-5
    assert values.max() < 2 * STRETCH**2 * (1 + 1e-6)


def test_the_weights_are_small_and_need_no_pickle():
    files = list(FOLDER.iterdir())
    assert sum(file.stat().st_size for file in files) < 2e6
    assert all(np.load(file, allow_pickle=False).dtype.names for file in files)
