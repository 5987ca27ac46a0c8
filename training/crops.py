"""Crops of the corpus as the steering sees them, some with faint stars, cells or holes added."""

import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from training.corpus import CROP, column
from training.simulation.dice import Dice
from training.simulation.drawing import cells
from training.simulation.examples import KINDS
from tvflow.grid._domain import Domain
from tvflow.grid._elements import element_for
from tvflow.imaging._image import Image
from tvflow.imaging.model._fidelity import first_fill, root_weights
from tvflow.imaging.model._pilot import LATTICE_REACH, LevelCurve, make_features, make_pilots
from tvflow.imaging.noise._bands import to_opponent
from tvflow.imaging.noise._estimate import read_statistics
from tvflow.imaging.noise._profile import NoiseProfile, fit_profile
from tvflow.imaging.noise._statistics import Statistics
from tvflow.networks._weights import network_name, trained
from tvflow.simd._lattice import Arena, Lattice

# White noise has the most to gain from a good metric, so other kinds are drawn less often than they occur.
_SHARE_OF_OTHER_KINDS = {1: 0.45, 3: 0.7}
_SHARES = {"white": 1.0, "dyes": 0.0, "drawn": 0.0}
# By what factors the noise is misjudged in real pictures: too high on rough ground, and else mostly too low.
_ERRORS = {"white": (0.98, 1.03), "photons": (0.98, 1.03), "faint": (1.0, 1.6)}
_OTHER_ERRORS = (0.85, 1.04)
# In noise levels. Crops of more contrast take float32's Newton iteration too long.
_MOST_CONTRAST = 1500
_COST_OF_CELLS, _COST_OF_STARS = 0.7, 9.0


class Crop(NamedTuple):
    """In the solver's channels and units."""

    g: np.ndarray
    truth: np.ndarray
    pilots: np.ndarray
    root_weights: np.ndarray
    features: np.ndarray
    noise_shape: np.ndarray
    units: np.ndarray
    aperture: np.ndarray
    """The square of the error's sum with these weights is the cost of the light that was lost."""
    is_starved: bool


class CropPool:
    """The steering is told the true noise, or what tvflow's estimator makes of it."""

    def __init__(self, shards: list[Path]) -> None:
        self._truths, self._noises = (
            [
                example
                for shard in shards
                for example in np.load(shard / f"{name}.npy", mmap_mode="r").view(np.ndarray)
            ]
            for name in ("truth", "noise")
        )
        self._channels = len(self._truths[0])
        self._columns = [
            column(shards, name) for name in ("table", "count", "means", "flatness", "variances", "bands")
        ]
        self._kinds = np.array(list(KINDS))[column(shards, "kind")]
        self._estimator = trained(network_name("estimator", self._channels))
        self._profiles: dict[tuple[int, bool], NoiseProfile] = {}

    def draw(self, dice: Dice, side: int, has_holes: bool, level: float, arena: Arena) -> Crop:
        """`level` is the size of the crop's noise in the solver's units."""
        while True:
            index = dice.below(len(self._kinds))
            kind = self._kinds[index]
            if not dice(_SHARES.get(kind, _SHARE_OF_OTHER_KINDS[self._channels])):
                continue
            noise = self._profile(index, dice(0.65))
            if kind == "white" and dice(0.3):
                noise = NoiseProfile(noise.sigma)
            top, left = dice.below(CROP - side + 1), dice.below(CROP - side + 1)
            part = np.s_[:, top : top + side, left : left + side]
            turn = np.s_[:, :: dice.pick([1, -1]), :: dice.pick([1, -1])]
            truth, added = (
                pixels[index][part][turn].astype(np.float32) for pixels in (self._truths, self._noises)
            )
            if not 0 < np.ptp(truth + added) < _MOST_CONTRAST * noise.sigma:
                continue
            aperture = np.zeros_like(truth[0])
            is_lit = kind in ("white", "photons") and self._channels == 1 and not has_holes and dice(0.17)
            if kind == "white" and ((is_lit and dice(0.85)) or (has_holes and dice(0.4))):
                truth = truth.mean() + dice.scale(0.003, 0.3) * (truth - truth.mean())
                noise = replace(noise, faintness=dice.between(0, 1.6) * dice(0.6))
            if is_lit:
                light, aperture = dice.pick([_cells, _star])(dice, side)
                truth += noise.sigma * light
            noise = replace(noise, sigma=noise.sigma * dice.scale(*_ERRORS.get(kind, _OTHER_ERRORS)))
            holes = _holes(dice, side) if has_holes else None
            return Crop(
                *_steered(truth + added, truth, holes, noise, level, arena), aperture, kind == "starved"
            )

    def _profile(self, index: int, estimated: bool) -> NoiseProfile:
        if (index, estimated) not in self._profiles:
            table, count, means, flatness, variances, bands = (values[index] for values in self._columns)
            profile, sigma = NoiseProfile(0.0), math.sqrt(variances[:count].mean())
            if estimated:
                rows = table[:count].astype(np.float32)
                statistics = Statistics(np.arange(count), rows, 1.0, means[:count], flatness[:count])
                profile = read_statistics(self._estimator, statistics).profile
                if sigma and not sigma / 2 < profile.sigma < 2 * sigma:
                    profile = self._profile(index, False)
            elif sigma > 0.05:
                profile = fit_profile(bands, variances[:count], means[:count])
            self._profiles[index, estimated] = profile
        return self._profiles[index, estimated]


def _steered(
    noisy: np.ndarray,
    truth: np.ndarray,
    holes: np.ndarray | None,
    noise: NoiseProfile,
    level: float,
    arena: Arena,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The first fields of a `Crop`."""
    roots = np.ones_like(noisy)
    if holes is not None:
        noisy, roots[:] = (
            first_fill(Image(noisy, None, ~holes[None]), holes, (1.0, 1.0)),
            root_weights(~holes),
        )
    channels, offset = len(noisy), float(noisy[0, 0, 0])
    units = np.array(noise.levels(channels), np.float32) / level
    g, truth = (to_opponent(pixels - offset) / units[:, None, None] for pixels in (noisy, truth))
    lattice = Lattice(g.shape[1:], np.float32, arena, LATTICE_REACH)
    domain, data, pilots = Domain(lattice, element_for("p1", 2)), lattice.field(g), lattice.empty(channels)
    curve = LevelCurve.of(noise, offset, float(units[0]) / math.sqrt(channels)).scaled(level)
    features = make_features(domain, data, pilots, make_pilots(domain, data, curve, pilots))
    pilots, features = (lattice.view(field).copy() for field in (pilots, features))
    return g, truth, pilots, roots, features, noise.shape(channels), units / units[0]


def _cells(dice: Dice, side: int) -> tuple[np.ndarray, np.ndarray]:
    """Their light, in units of the noise, and their aperture."""
    light = cells(dice, side, 1 + dice.below(5))[..., 0]
    return dice.scale(0.9, 2.2) * light, math.sqrt(_COST_OF_CELLS) * light / (light.sum() + 10)


def _star(dice: Dice, side: int) -> tuple[np.ndarray, np.ndarray]:
    """As `_cells`. The light in the aperture is 7 to 40 times the noise of that sum."""
    width = dice.between(1, 5)
    radii = np.hypot(*(np.indices((side, side), np.float32) - side * dice.uniform(0.3, 0.7, 2, 1, 1)))
    inside = radii < width * dice.between(1.7, 3) + 1
    light = np.exp(-((radii / width) ** 2) / 2) if dice(0.5) else (1 + (radii / width) ** 2 / 5) ** -3
    total = dice.scale(7, 40) * math.sqrt(inside.sum())
    return light * (total / light[inside].sum()), inside * np.float32(math.sqrt(_COST_OF_STARS) / total)


def _holes(dice: Dice, side: int) -> np.ndarray:
    """Dropouts, scratches, and gaps that may reach past the crop."""
    holes = (dice.uniform(0, 1, side, side) < dice.scale(0.005, 0.5) * dice(0.3)).astype(np.uint8)
    for _ in range(dice.below(3)):
        first, second = dice.random.integers(side, size=(2, 2)).tolist()
        cv2.line(holes, first, second, 1, round(dice.scale(1, 6)))
    corner = dice.random.integers(-side // 3, side * 2 // 3, 2)
    cv2.rectangle(
        holes, corner.tolist(), (corner + dice.random.integers(2, side * 3 // 4, 2)).tolist(), 1, -1
    )
    holes[side // 2, side // 2] |= not holes.any()
    return holes > 0
