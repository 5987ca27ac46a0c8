"""A tiny run of training, the gradient through the solve, and PyTorch's networks beside tvflow's."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from training.__main__ import main
from training.recipes import RECIPES
from tvflow.grid._problem import Equation
from tvflow.imaging.model._metric import cell_metrics, plane_metric
from tvflow.networks._unet import UNet
from tvflow.networks._weights import SHIPPED, Network, trained
from tvflow.simd._lattice import Arena

torch = pytest.importorskip("torch")


@pytest.mark.parametrize(
    ("shape", "has_holes"), [((2, 9, 11), False), ((2, 9, 11), True), ((1, 3, 6, 7), False)]
)
def test_the_gradient_through_the_solve_matches_differences(shape, has_holes):
    from training.solving import SteadyState

    random = np.random.default_rng(0)
    g, target = random.standard_normal((2, *shape), np.float32)
    roots = np.where(random.random(shape) < 0.3, 0.25, 1).astype(np.float32) if has_holes else None
    start, direction = torch.from_numpy(random.normal(0, 0.5, (2, 9, *shape)).astype(np.float32))

    def loss(outputs):
        if len(shape) == 3:
            metric = plane_metric(outputs[:3], 2.0, torch.sqrt)
        else:
            metric = cell_metrics(outputs, outputs.roll(-1, 2), 2.0, torch.sqrt)
        u = SteadyState.apply(torch.stack(metric), g, g, roots, Equation(0.3, 2.25), 1e-4, Arena())
        return (u.double() * torch.from_numpy(target)).sum()

    loss(outputs := start.clone().requires_grad_()).backward()
    difference = (loss(start + 0.02 * direction) - loss(start - 0.02 * direction)) / 0.04
    assert float((outputs.grad * direction).sum()) == pytest.approx(float(difference), rel=0.02)


@pytest.mark.parametrize("name", ["steering_grey", "steering_colour", "coupling"])
def test_pytorch_and_the_kernels_run_the_same_network(name, monkeypatch):
    from training import unet

    monkeypatch.setattr(unet, "_HAS_BFLOAT16", False)
    network, random = trained(name), np.random.default_rng(0)
    weights = {key: torch.from_numpy(values) for key, values in network.weights.items()}
    inputs, outputs = weights["head.weight"].shape[1], len(weights["out.bias"]) // 4
    features = random.standard_normal((inputs, 16, 24), np.float32)
    noise_shape = 0.3 * random.standard_normal(weights["noise.weight"].shape[1], np.float32)
    theirs, ours = unet.UNet(network.layers, inputs, outputs, len(noise_shape)), np.empty((outputs, 16, 24))
    theirs.load_state_dict(weights)
    UNet(network, noise_shape).run(features, ours, Arena())
    expected = (
        theirs(torch.from_numpy(features[None]), torch.from_numpy(noise_shape[None]))[0].detach().numpy()
    )
    np.testing.assert_allclose(ours, expected, atol=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize("name", ["estimator_colour", "steering_grey", "coupling"])
def test_a_tiny_run_writes_to_its_work_folder_alone_and_is_not_shipped(data, tmp_path, name):
    before = {path: path.read_bytes() for path in SHIPPED.iterdir()}
    fitting = ["fit", name, str(data), str(tmp_path), "--effort", "0.0005", "--seed", "7", "--refine"]
    CliRunner().invoke(main, fitting, catch_exceptions=False)

    candidate = Network(tmp_path / "weights" / f"{name}.npy")
    assert all(np.isfinite(values).all() for values in candidate.weights.values())
    assert any((values != trained(name).weights.get(key)).any() for key, values in candidate.weights.items())
    assert candidate.constants == RECIPES[name].constants
    record = json.loads(candidate.path.with_suffix(".json").read_text())["training"]
    assert (record["seed"], record["steps"]) == (7, round(0.0005 * RECIPES[name].steps + 0.499))
    assert record["command"].endswith(f"{name} DATA WORK --effort 0.0005 --seed 7 --refine")

    shipping = CliRunner().invoke(main, ["ship", str(tmp_path), str(data)])
    assert shipping.exit_code == 1
    assert "differ from the manifest" in shipping.output
    assert before == {path: path.read_bytes() for path in SHIPPED.iterdir()}
