"""Fitting the network that couples slices and frames. It builds on the steering that tvflow holds."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
import torch

from training.optimiser import TrainingRun, fit
from training.simulation.dice import Dice
from training.simulation.scenes import Scenes
from training.simulation.stacks import DEPTH, SIDE, stack
from training.solving import SteadyState
from training.steering import cost_of_stretch, log_error
from training.unet import UNet
from tvflow.grid._problem import Equation
from tvflow.imaging.model._coupling import (
    FEATURES,
    OUTPUTS,
    Slices,
    coupling_features,
    coupling_noise_shape,
    run_on_slices,
)
from tvflow.imaging.model._metric import cell_metrics
from tvflow.imaging.model._pilot import LevelCurve
from tvflow.imaging.model._steering import GroupNoise
from tvflow.imaging.noise._bands import band_energies, cosine_energies, to_opponent
from tvflow.imaging.noise._blocks import sample_blocks
from tvflow.imaging.noise._profile import NoiseProfile, fit_profile
from tvflow.simd._lattice import Arena

_CROP = 32
_SLICES_IN_A_BATCH = 32
# Making a stack costs as much as a step, so each is used several times.
_KEPT_STACKS, _STEPS_PER_STACK = 600, 2


class _Channel(NamedTuple):
    slices: Slices
    truth: np.ndarray
    noise_shape: np.ndarray


def fit_coupling(scenes: Scenes, run: TrainingRun) -> dict[str, np.ndarray]:
    network = UNet(run.recipe.layers, FEATURES, OUTPUTS, len(coupling_noise_shape(NoiseProfile(1.0), 0)))
    arena, constants, kept = Arena(256 << 20), run.recipe.constants, min(_KEPT_STACKS, 4 * run.recipe.steps)
    lumas: deque[_Channel] = deque(maxlen=kept)
    chromas: deque[_Channel] = deque(maxlen=kept // 2)

    def loss(dice: Dice, _: float) -> torch.Tensor:
        while len(lumas) < kept // 4 or not chromas or dice(1 / (1 + _STEPS_PER_STACK)):
            first, *others = _new_stack(scenes, dice, 3 if dice(0.12) else 1)
            lumas.append(first)
            chromas.extend(others)
        pool, share = (chromas, constants["chroma_share"]) if dice(0.1) else (lumas, 1.0)
        depth = dice.pick([2, 3, 4, 8, 10, 16], [0.5, 0.5, 1, 4, 3, 1.5])
        crops = [_crop(dice.pick(pool), depth, dice) for _ in range(_SLICES_IN_A_BATCH // depth)]
        g, pilots, truth, features, noise_shape = map(np.stack, zip(*crops, strict=True))
        shown = torch.from_numpy(features)
        outputs = network(shown.flatten(0, 1), torch.from_numpy(noise_shape).repeat_interleave(depth, 0))
        parts = list(outputs.reshape(len(crops), depth, OUTPUTS, _CROP, _CROP).unbind(2))
        parts[:3] = [part + shown[:, :, k - 3] for k, part in enumerate(parts[:3])]
        above = [part.roll(-1, 1) for part in parts]
        metric = torch.stack(cell_metrics(parts, above, constants["stretch"], torch.sqrt))
        equation = Equation(constants["rho"], share * constants["lam"])
        solution = SteadyState.apply(metric, g, pilots, None, equation, 1.0, arena)
        error = log_error(
            solution[:, None], g[:, None], truth[:, None], np.ones((len(g), 1), np.float32), 0.002
        )
        return error + cost_of_stretch(metric[0] + metric[3] + metric[5], constants)

    return fit(network, loss, 0.012, run, arena)


def _new_stack(scenes: Scenes, dice: Dice, channels: int) -> list[_Channel]:
    while True:
        noisy, truth = stack(scenes, dice, channels)
        noise = sample_blocks(noisy - truth, None).pixels
        if (variances := noise.var((1, 2)).mean(0)).mean() > 1e-7:
            break
    bands = band_energies(cosine_energies(to_opponent(noise))).mean(1)
    profile = fit_profile(bands, variances, sample_blocks(noisy, None).pixels.mean((0, 1, 2)))
    if profile.kind == "white" and dice(0.4):
        profile = NoiseProfile(profile.sigma)
    levels = np.array(profile.levels(channels), np.float32) * np.float32(dice.scale(0.93, 1.04))
    g, truth = (to_opponent(pixels) / levels[:, None, None, None] for pixels in (noisy, truth))
    group = GroupNoise(profile, LevelCurve.of(profile, 0.0, float(levels[0]) / math.sqrt(channels)))
    return [
        _Channel(slices, truth[channel], coupling_noise_shape(profile, channel))
        for channel, slices in enumerate(run_on_slices(g, None, group, Arena()))
    ]


def _crop(channel: _Channel, depth: int, dice: Dice) -> tuple[np.ndarray, ...]:
    first, top, left = dice.below(DEPTH - depth + 1), dice.below(SIDE - _CROP), dice.below(SIDE - _CROP)
    part = np.s_[first : first + depth, ..., top : top + _CROP, left : left + _CROP]
    order = dice.pick([1, -1])
    *values, truth = (each[part][::order] for each in (*channel.slices, channel.truth))
    slices, features = Slices(*values), np.empty((depth, FEATURES, _CROP, _CROP), np.float32)
    for index, out in enumerate(features):
        coupling_features(slices, index, out)
    return slices.g, slices.pilots, truth, features, channel.noise_shape
