"""The shipped networks, against SciPy's correlation."""

import numpy as np
import pytest
from scipy.signal import correlate

from tvflow.imaging.model._metric import cell_metrics
from tvflow.networks._unet import UNet
from tvflow.networks._weights import SHIPPED, trained
from tvflow.simd._lattice import Arena

STRETCH = trained("coupling").constants["stretch"]


def reference(network, features, noise_shape):
    weights = network.weights

    def layer(name, x, stride=1):
        filters = weights[f"{name}.weight"]
        padded = np.pad(x, [(0, 0), *[((filters.shape[-1] - 1) // 2,) * 2] * 2])
        planes = [correlate(padded, each, "valid", "direct")[0, ::stride, ::stride] for each in filters]
        return planes + weights[f"{name}.bias"][:, None, None]

    def shuffled(x):
        _, rows, columns = x.shape
        return x.reshape(-1, 2, 2, rows, columns).transpose(0, 3, 1, 4, 2).reshape(-1, 2 * rows, 2 * columns)

    def linear(name, x):
        return weights[f"{name}.weight"] @ x + weights[f"{name}.bias"]

    hidden, (_, rows, columns) = np.maximum(linear("noise", noise_shape), 0), features.shape
    x, skipped = np.pad(features, [(0, 0), (0, -rows % 4), (0, -columns % 4)]), []
    for kind, name, *_ in network.layers:
        if kind == "reduce":
            skipped.append(x)
            x = layer(name, x, 2)
        elif kind == "block":
            shift, gain = (linear(f"{name}0_{part}", hidden)[:, None, None] for part in ("shift", "gain"))
            x = x + layer(f"{name}1", np.maximum(shift + (1 + gain) * layer(f"{name}0", x), 0))
        else:
            x = shuffled(layer(name, x)) + (skipped.pop() if kind == "enlarge" else 0)
    return x[:, :rows, :columns]


@pytest.mark.parametrize("name", ["steering_grey", "steering_colour", "coupling"])
@pytest.mark.parametrize("shape", [(2, 2), (9, 30), (16, 12), (6, 70)])
def test_the_compiled_layers_are_correlations(name, shape):
    network, random = trained(name), np.random.default_rng(0)
    weights = network.weights
    features = random.normal(size=(weights["head.weight"].shape[1], *shape))
    noise_shape = random.normal(0, 0.3, weights["noise.weight"].shape[1])
    expected, arena = reference(network, features, noise_shape), Arena(1 << 20)
    with arena.temporarily():
        arena.array((1 << 17,), np.float32).fill(np.nan)  # What earlier tiles left there must not count.
    outputs = np.empty_like(expected)
    UNet(network, noise_shape).run(features, outputs, arena)
    np.testing.assert_allclose(outputs, expected, atol=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize("size", [0.0, 1.0, 30.0, 1e4])
def test_any_outputs_give_a_bounded_metric_and_a_convex_energy(size):
    outputs = np.float32(size) * np.random.default_rng(0).standard_normal((2, 9, 2000), np.float32)
    q = np.zeros((2000, 2, 3, 3))
    q[..., *np.triu_indices(3)] = np.reshape(cell_metrics(*outputs, STRETCH, np.sqrt), (2, 6, -1)).transpose(
        2, 0, 1
    )
    values = np.linalg.eigvalsh(q, UPLO="U")
    assert values.min() > -1e-5
    assert values.max() < 2 * STRETCH**2 * (1 + 1e-6)


def test_the_weights_are_small_and_need_no_pickle():
    files = list(SHIPPED.glob("*.npy"))
    assert sum(file.stat().st_size for file in files) < 4e6
    assert all(np.load(file, allow_pickle=False).dtype.names for file in files)
