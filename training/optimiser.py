"""The loop that fits any of the networks, and can resume."""

import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from training.recipes import Recipe
from training.simulation.dice import Dice
from tvflow.simd._lattice import Arena

_SAVE_EVERY = 500
_WARM_UP = 100
_MOMENTUM = 0.93
_DECAY = 0.03
_ADAM_SHARE = 0.15
_REFINING_SHARE = 0.6
_OUTER = "out|shift|gain"


class TrainingRun(NamedTuple):
    recipe: Recipe
    seed: int
    checkpoint: Path
    start: dict[str, np.ndarray] | None = None
    """Weights to refine, in place of random ones. The network may have grown since."""


def fit(
    network: nn.Module,
    loss: Callable[[Dice, float], torch.Tensor],
    rate: float,
    run: TrainingRun,
    arena: Arena | None = None,
) -> dict[str, np.ndarray]:
    """Muon for the inner matrices, and Adam for the rest. `loss` is told the share of the steps done.

    What a step takes from `arena` is given back once the gradient is known.
    """
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    steps, checkpoint, start = run.recipe.steps, run.checkpoint, run.start
    if start is not None:
        _take_over(network, start)
        rate *= _REFINING_SHARE
    inner = [p for name, p in network.named_parameters() if p.ndim > 1 and not re.search(_OUTER, name)]
    rest = [p for p in network.parameters() if all(p is not matrix for matrix in inner)]
    momenta = [torch.zeros_like(matrix) for matrix in inner]
    adam = torch.optim.Adam(rest, betas=(0.9, 0.99), fused=True)
    done = 0
    if checkpoint.exists():
        state = torch.load(checkpoint)
        done, momenta = state["done"], state["momenta"]
        network.load_state_dict(state["network"])
        adam.load_state_dict(state["adam"])
    losses = []
    for step in range(done, steps):
        network.zero_grad()
        with (arena or Arena()).temporarily():
            value = loss(Dice(run.seed, step), step / steps)
            value.backward()
        if torch.isfinite(nn.utils.clip_grad_norm_(network.parameters(), 1.0, foreach=True)):
            now = rate * min((step + 1) / _WARM_UP, 1, 1.3 * (1 - step / steps))
            adam.param_groups[0]["lr"] = _ADAM_SHARE * now
            adam.step()
            _muon_step(inner, momenta, now)
            losses.append(value.item())
        if (step + 1) % _SAVE_EVERY == 0 or step + 1 == steps:
            state = {"done": step + 1, "momenta": momenta, "network": network.state_dict()}
            torch.save(state | {"adam": adam.state_dict()}, partial := checkpoint.with_suffix(".part"))
            partial.replace(checkpoint)
            report = f"step {step + 1} of {steps}, loss {np.mean(losses):.4f}, {time.process_time():.0f} s"
            print(f"{checkpoint.stem}: {report}", flush=True)
            losses.clear()
    return {name: values.detach().contiguous().numpy() for name, values in network.state_dict().items()}


@torch.no_grad()
def _take_over(network: nn.Module, start: dict[str, np.ndarray]) -> None:
    """Channels that are new keep their random weights, but the old ones ignore them at first."""
    for name, values in network.state_dict().items():
        if name in start:
            values[: len(start[name])] = 0
            values[tuple(map(slice, start[name].shape))] = torch.from_numpy(start[name])


@torch.no_grad()
def _muon_step(matrices: list[nn.Parameter], momenta: list[torch.Tensor], rate: float) -> None:
    """Momentum that is made nearly orthogonal by Newton–Schulz steps (Jordan and others, 2024)."""
    for matrix, momentum in zip(matrices, momenta, strict=True):
        if matrix.grad is None:
            continue
        momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
        step = matrix.grad.lerp(momentum, _MOMENTUM).reshape(len(matrix), -1)
        tall = step.shape[0] > step.shape[1]
        step = (step.T if tall else step) / (step.norm() + 1e-20)
        for _ in range(4):
            square = step @ step.T
            step = torch.addmm(
                step, torch.addmm(square, square, square, beta=-4.775, alpha=2.0315), step, beta=3.4445
            )
        matrix.mul_(1 - _DECAY * rate).sub_((step.T if tall else step).reshape(matrix.shape), alpha=rate)
