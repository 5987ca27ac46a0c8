"""Fitting the networks that steer grey and colour images, through the solve."""

import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from training.corpus import CROP, column
from training.optimiser import Course, fit
from training.simulation.dice import Dice
from training.simulation.drawing import cells
from training.simulation.examples import KINDS
from training.solving import SteadyState
from training.unet import UNet
from tvflow.grid._domain import Domain
from tvflow.grid._elements import element_for
from tvflow.grid._problem import Equation
from tvflow.imaging.model._metric import CHROMA_SHARE, LAM, RHO, STRETCH, plane_metric
from tvflow.imaging.model._pilot import LATTICE_REACH, LevelCurve, feature_count, make_features, make_pilots
from tvflow.imaging.noise._bands import to_opponent
from tvflow.imaging.noise._estimate import read_profile
from tvflow.imaging.noise._profile import NoiseProfile, fit_profile
from tvflow.imaging.noise._statistics import Statistics
from tvflow.networks._weights import fitted_name, fitted_weights
from tvflow.simd._lattice import Arena, Lattice

_BATCHES = {1: (8, 56), 3: (6, 56)}
# White noise has the most to gain from a good metric, so other kinds are drawn less often than they occur.
_SHARE_OF_OTHER_KINDS = {1: 0.55, 3: 0.7}

# By what factors the noise is misjudged in real pictures: too high on rough ground, and else mostly too low.
_ERRORS = {"white": (0.98, 1.03), "photons": (0.98, 1.03), "faint": (1.0, 1.6)}
_OTHER_ERRORS = (0.85, 1.04)


class Crop(NamedTuple):
    """In the solver's channels and units."""

    g: np.ndarray
    truth: np.ndarray
    pilots: np.ndarray
    features: np.ndarray
    told: np.ndarray
    units: np.ndarray
    cells: np.ndarray
    """Where faint cells were added, whose light is to be kept."""


def new_steering(channels: int) -> UNet:
    told = len(NoiseProfile(1.0).shape(channels))
    widths, sides = ((16, 32), (3, 3)) if channels == 1 else ((32, 48), (1, 1))
    return UNet(feature_count(channels), 3 * channels, told, widths, sides)


def fit_steering(shards: list[Path], course: Course) -> dict[str, np.ndarray]:
    pool = _Pool(shards)
    network, arena = new_steering(pool.channels), Arena(256 << 20)
    count, side = _BATCHES[pool.channels]

    def loss(dice: Dice) -> torch.Tensor:
        with arena.temporarily():
            crops = [pool.draw(dice, side, arena) for _ in range(count)]
        g, truth, pilots, features, told, units, faint = map(np.stack, zip(*crops, strict=True))
        outputs = network(torch.from_numpy(features), torch.from_numpy(told))
        parts = outputs.reshape(count, -1, 3, side, side).unbind(2)
        metric = torch.stack(plane_metric(parts, torch.sqrt))
        solutions = []
        for group, share in [(slice(1), 1.0), (slice(1, 3), CHROMA_SHARE)][: pool.channels]:
            planes = (values[:, group].reshape(-1, side, side) for values in (g, pilots))
            solved = SteadyState.apply(
                metric[:, :, group].flatten(1, 2), *planes, Equation(RHO, share * LAM), arena
            )
            solutions.append(solved.reshape(count, -1, side, side))
        error = log_error(torch.cat(solutions, 1), g, truth, units, floor=0.08)
        lost_light = _cost_of_lost_light(solutions[0][:, 0], truth[:, 0], faint)
        return error + lost_light + cost_of_stretch(metric[0] + metric[2])

    fit(network, loss, 0.012, course, arena)
    return network.weights()


def log_error(
    solution: torch.Tensor, g: np.ndarray, truth: np.ndarray, units: np.ndarray, floor: float
) -> torch.Tensor:
    """The mean over the crops of the logarithm of their squared error, over the noise's.

    Without the `floor` that is added, the flattest crops would decide it.
    """
    scales = torch.from_numpy(units**2)
    errors = (solution - torch.from_numpy(truth))[..., 1:-1, 1:-1].square().flatten(2).mean(2)
    before = (torch.from_numpy(g - truth).square().flatten(2).mean(2) * scales).sum(1) + 0.05 * scales.sum(1)
    return torch.log((errors * scales).sum(1) / before + floor).mean()


def _cost_of_lost_light(solution: torch.Tensor, truth: np.ndarray, faint: np.ndarray) -> torch.Tensor:
    """Faint cells count for little in the error of a scene, and for much to a microscopist."""
    shares = torch.from_numpy(faint / (faint.sum((1, 2), keepdims=True) + 10))
    return 0.7 * (shares * (solution - torch.from_numpy(truth))).sum((1, 2)).square().mean()


def cost_of_stretch(traces: torch.Tensor) -> torch.Tensor:
    """A large B makes the solve slow, so it is used only where it pays."""
    return 0.005 * traces.mean() / STRETCH**2


def make_crop(noisy: np.ndarray, truth: np.ndarray, noise: NoiseProfile, arena: Arena) -> Crop:
    channels, offset = len(noisy), float(noisy[0, 0, 0])
    levels = np.array(noise.levels(channels), np.float32)
    g, truth = (to_opponent(pixels - offset) / levels[:, None, None] for pixels in (noisy, truth))
    lattice = Lattice(g.shape[1:], np.float32, arena, LATTICE_REACH)
    domain, data, pilots = Domain(lattice, element_for("p1", 2)), lattice.field(g), lattice.empty(channels)
    curve = LevelCurve.of(noise, offset, float(levels[0]) / math.sqrt(channels))
    features = make_features(domain, data, pilots, make_pilots(domain, data, curve, pilots))
    pilots, features = (lattice.view(field).copy() for field in (pilots, features))
    return Crop(g, truth, pilots, features, noise.shape(channels), levels / levels[0], np.zeros_like(g[0]))


class _Pool:
    """Crops of the corpus. The steering is told the true noise, or what tvflow's estimator makes of it."""

    def __init__(self, shards: list[Path]) -> None:
        self._truths, self._noises = (
            [
                example
                for shard in shards
                for example in np.load(shard / f"{name}.npy", mmap_mode="r").view(np.ndarray)
            ]
            for name in ("truth", "noise")
        )
        self.channels = len(self._truths[0])
        self._columns = [
            column(shards, name) for name in ("table", "count", "unit", "means", "variances", "bands")
        ]
        self._kinds = np.array(list(KINDS))[column(shards, "kind")]
        self._estimator = fitted_weights(fitted_name("estimator", self.channels))
        self._profiles: dict[tuple[int, bool], NoiseProfile] = {}

    def draw(self, dice: Dice, side: int, arena: Arena) -> Crop:
        while True:
            index = dice.below(len(self._kinds))
            if self._kinds[index] != "white" and not dice(_SHARE_OF_OTHER_KINDS[self.channels]):
                continue
            noise = self._profile(index, dice(0.65))
            if not noise.sigma or self._kinds[index] == "dyes":
                continue
            if self._kinds[index] == "white" and dice(0.3):
                noise = NoiseProfile(noise.sigma)
            top, left = dice.below(CROP - side + 1), dice.below(CROP - side + 1)
            part = np.s_[:, top : top + side, left : left + side]
            turn = np.s_[:, :: dice.pick([1, -1]), :: dice.pick([1, -1])]
            truth, added = (
                pixels[index][part][turn].astype(np.float32) for pixels in (self._truths, self._noises)
            )
            faint = np.zeros_like(truth[0])
            if self._kinds[index] in ("white", "photons") and self.channels == 1 and dice(0.14):
                if self._kinds[index] == "white" and dice(0.85):
                    truth = truth.mean() + dice.scale(0.01, 0.3) * (truth - truth.mean())
                faint = cells(dice, side, 1 + dice.below(5))[..., 0]
                truth += dice.scale(0.9, 2.2) * noise.sigma * faint
            if np.ptp(truth + added) > 0:
                error = dice.scale(*_ERRORS.get(self._kinds[index], _OTHER_ERRORS))
                crop = make_crop(truth + added, truth, replace(noise, sigma=noise.sigma * error), arena)
                return crop._replace(cells=faint)

    def _profile(self, index: int, estimated: bool) -> NoiseProfile:
        if (index, estimated) not in self._profiles:
            table, count, unit, means, variances, bands = (values[index] for values in self._columns)
            profile = NoiseProfile(0.0)
            if estimated:
                statistics = Statistics(
                    np.arange(count), table[:count].astype(np.float32), unit, means[:count]
                )
                profile, _ = read_profile(self._estimator, statistics)
            elif variances[:count].mean() > 0.01:
                profile = fit_profile(bands, variances[:count] * unit**2, means[:count])
            self._profiles[index, estimated] = profile
        return self._profiles[index, estimated]
