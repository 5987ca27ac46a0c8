"""Fitting the networks that steer grey and colour images, through the solve."""

from pathlib import Path

import numpy as np
import torch

from training.crops import CropPool
from training.optimiser import TrainingRun, fit
from training.simulation.dice import Dice
from training.solving import SteadyState
from training.unet import UNet
from tvflow.grid._problem import Equation
from tvflow.imaging.model._metric import plane_metric
from tvflow.imaging.model._pilot import feature_count
from tvflow.imaging.noise._profile import NoiseProfile
from tvflow.simd._lattice import Arena

_BATCHES = {1: (8, 56), 3: (6, 56)}
# Without a floor under their error, the flattest crops would decide the loss. Where nothing stands out from
# the noise, what is left of it is all that the user sees.
_FLOOR, _FLOOR_OF_STARVED = 0.08, 0.02
_COST_OF_STREAKS = 0.25
# The shares of the batches that have holes, and that stand for slices quieter or louder than their stack.
_WITH_HOLES, _UNEQUAL = 0.06, 0.08


def fit_steering(shards: list[Path], run: TrainingRun) -> dict[str, np.ndarray]:
    pool, arena = CropPool(shards), Arena(256 << 20)
    channels, constants = run.recipe.channels, run.recipe.constants
    noise_inputs = len(NoiseProfile(1.0).shape(channels))
    network = UNet(run.recipe.layers, feature_count(channels), 3 * channels, noise_inputs)
    count, side = _BATCHES[channels]

    def loss(dice: Dice, _: float) -> torch.Tensor:
        has_holes, level = dice(_WITH_HOLES), dice.scale(0.08, 2.5) if dice(_UNEQUAL) else 1.0
        with arena.temporarily():
            crops = [pool.draw(dice, side, has_holes, level, arena) for _ in range(count)]
        g, truth, pilots, roots, features, shapes, units, apertures, starved = map(
            np.stack, zip(*crops, strict=True)
        )
        outputs = network(torch.from_numpy(features), torch.from_numpy(shapes))
        parts = outputs.reshape(count, -1, 3, side, side).unbind(2)
        metric = torch.stack(plane_metric(parts, constants["stretch"], torch.sqrt))
        solutions = []
        for group, share in [(slice(1), 1.0), (slice(1, 3), constants["chroma_share"])][:channels]:
            *planes, weights = (values[:, group].reshape(-1, side, side) for values in (g, pilots, roots))
            equation = Equation(constants["rho"], share * constants["lam"])
            solved = SteadyState.apply(
                metric[:, :, group].flatten(1, 2),
                *planes,
                weights if has_holes else None,
                equation,
                level,
                arena,
            )
            solutions.append(solved.reshape(count, -1, side, side))
        solution, floors = torch.cat(solutions, 1) / level, np.where(starved, _FLOOR_OF_STARVED, _FLOOR)
        error = log_error(solution, g / level, truth / level, units, torch.from_numpy(floors).float())
        # Faint stars and cells count for little in the error of a scene, and for much to a scientist.
        lost_light = (torch.from_numpy(apertures) * (solution - torch.from_numpy(truth / level))[:, 0]).sum(
            (1, 2)
        )
        streaks = _anisotropy(metric[:, torch.from_numpy(starved)]).sum() / count
        costs = lost_light.square().mean() + _COST_OF_STREAKS * streaks
        return error + costs + cost_of_stretch(metric[0] + metric[2], constants)

    return fit(network, loss, 0.012, run, arena)


def log_error(
    solution: torch.Tensor, g: np.ndarray, truth: np.ndarray, units: np.ndarray, floor: float | torch.Tensor
) -> torch.Tensor:
    """The mean over the crops of the logarithm of their squared error, over the noise's, plus `floor`."""
    scales = torch.from_numpy(units**2)
    errors = (solution - torch.from_numpy(truth))[..., 1:-1, 1:-1].square().flatten(2).mean(2)
    before = (torch.from_numpy(g - truth).square().flatten(2).mean(2) * scales).sum(1) + 0.05 * scales.sum(1)
    return torch.log((errors * scales).sum(1) / before + floor).mean()


def cost_of_stretch(traces: torch.Tensor, constants: dict[str, float]) -> torch.Tensor:
    """A large B makes the solve slow, so it is used only where it pays."""
    return 0.005 * traces.mean() / constants["stretch"] ** 2


def _anisotropy(metric: torch.Tensor) -> torch.Tensor:
    """For each crop, from 0 to 1. Smoothing that follows directions in mere noise draws streaks."""
    yy, yx, xx = metric
    return (((yy - xx) ** 2 + 4 * yx**2) / (yy + xx + 1e-3) ** 2).mean((1, 2, 3))
