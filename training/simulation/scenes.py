"""Noise-free scenes: the training photographs and cells, and synthetic ones."""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
import skimage.data

from training.simulation import drawing, lettering
from training.simulation.dice import Dice, as_grey, blur, mix, resize
from training.simulation.graphics import Graphics

_SYNTHETIC_SIZE = 320
# The photographs of scikit-image that need no download, and have little noise of their own.
_HELD_OUT = "astronaut brick camera chelsea coffee coins grass gravel immunohistochemistry rocket"


class Scenes:
    """`photos` and `cells` are RGB from 0 to 1. `variety` is the size of each synthetic collection."""

    @classmethod
    def for_training(cls, folder: Path, variety: int = 120) -> "Scenes":
        """`folder` holds the folders `photos` and `cells`."""
        return cls(_read(folder / "photos"), _read(folder / "cells"), lettering.TRAINING_FONTS, 1, variety)

    @classmethod
    def held_out(cls, variety: int = 24, seed: int = 2) -> "Scenes":
        """With photographs, fonts and a seed that training never has."""

        def sample(name: str) -> np.ndarray:
            return np.atleast_3d(getattr(skimage.data, name)()) * np.full(3, 1 / 255, np.float32)

        return cls(
            [*map(sample, _HELD_OUT.split())], [sample("cell")], lettering.HELD_OUT_FONTS, seed, variety
        )

    def __init__(
        self, photos: list[np.ndarray], cells: list[np.ndarray], fonts: Sequence[str], seed: int, variety: int
    ) -> None:
        dice, size = Dice(seed), _SYNTHETIC_SIZE
        self._photos = photos
        detail = [np.abs(np.diff(photo[::4, :, 1])).mean() for photo in self._photos]
        self._photo_odds = (1 + np.minimum(80 * np.array(detail), 4)).tolist()
        # They have noise of their own, which reducing and blurring takes out.
        self._cells = [blur(resize(_square(each), min(each.shape[:2]) // 2), 0.7) for each in cells]
        self._textures = [drawing.texture(dice, size) for _ in range(variety)]
        self._leaves = [
            drawing.leaves(dice, size, self._photograph(dice, 32, 8), self._textures) for _ in range(variety)
        ]
        self._specimens = [drawing.specimen(dice, size) for _ in range(2 * variety)]
        self.graphics = Graphics(dice, variety, fonts, lambda dice, size: self._photograph(dice, size, 2))
        self._layers = [drawing.layers(dice, size, self._textures) for _ in range(variety // 3 + 1)]

    def everyday(
        self, dice: Dice, size: int, channels: int, soft: bool = False, roughness: float = 0.13
    ) -> np.ndarray:
        """What a camera sees. `soft` scenes have less detail for their pixels, as from a large sensor.

        `roughness` is the probability that much of the scene is sand or the like.
        """
        picture = self._view(dice, size, soft)
        if dice(0.3):
            picture = np.where(dice.field(size, size / 4) > 0, picture, self._view(dice, size, soft))
        if not soft and dice(roughness):
            picture = self._roughened(dice, picture)
        elif dice(0.06 if soft else 0.25):
            picture = _woven(dice, picture)
        if soft and dice(0.5):
            picture = blur(picture, dice.scale(0.4, 1.5))
        if dice(0.35):
            picture = picture[..., dice.random.permutation(3)]
        if dice(0.4):
            picture = mix(picture, np.eye(3) + dice.between(-0.2, 0.7) * (1 / 3 - np.eye(3)))
        picture = picture.clip(0, 1) ** dice.scale(0.75, 1.3)
        return np.ascontiguousarray(as_grey(picture) if channels == 1 else picture)

    def scientific(self, dice: Dice, size: int) -> np.ndarray:
        """One channel of light, mostly on a dark ground."""
        odds = {"specimen": 9, "cells": 3, "stars": 2, "spots": 2, "layers": 1.5, "everyday": 3, "diagram": 1}
        source = dice.pick(list(odds), list(odds.values()))
        if source == "spots":
            return drawing.spots(dice, size)
        if source == "stars":
            return drawing.stars(dice, size)
        if source == "diagram":
            return drawing.diagram(dice, size, 1).clip(0)
        if source == "everyday":
            return self.everyday(dice, size, 1, dice(0.5)) ** dice.between(1, 2.5)
        bank = {"specimen": self._specimens, "cells": self._cells, "layers": self._layers}[source]
        picture = as_grey(_crop(dice, dice.pick(bank), size, dice.scale(0.6, 1.4)))
        if source == "cells":
            picture = (picture - picture.min()) / (np.ptp(picture) + 0.02)
        return picture.clip(0)

    def _roughened(self, dice: Dice, picture: np.ndarray) -> np.ndarray:
        size, shade = len(picture), picture.mean((0, 1)) * 0.6 + 0.2
        grain = drawing.ground(dice, size)
        if dice(0.4):
            grain = 0.7 * (grain + _crop(dice, dice.pick(self._textures), size, dice.scale(1, 1.6)))
        rough = shade * (1 + dice.scale(0.04, 0.25) * grain)
        if dice(0.5):
            return np.where(dice.field(size, size / 10) < dice.between(0.3, 3), rough, picture)
        # Beside smooth things that are lighter and darker, like a lawn under the sky.
        regions = dice.field(size, size / 4)
        picture = np.where(regions < -0.7, picture * dice.scale(0.1, 1), picture)
        picture = np.where(regions > 0.7, 1 - (1 - blur(picture, 8)) * dice.scale(0.2, 1), picture)
        return np.where(np.abs(regions) < dice.between(0.3, 0.7), rough, picture)

    def _view(self, dice: Dice, size: int, soft: bool) -> np.ndarray:
        source = dice.pick(["photo", "leaves", "print", "diagram", "cells"], [74, 18, 4, 2, 2])
        if source == "diagram":
            return drawing.diagram(dice, size, 3)
        if source == "print":
            drawn = self.graphics.draw(dice, size, dice.pick(["text", "text", "text", "plot", "map"]))
            return blur(_crop(dice, drawn, size, dice.scale(0.3 if soft else 0.5, 1)), dice.scale(0.3, 0.9))
        if source != "photo":
            bank = {"leaves": self._leaves, "cells": self._cells}[source]
            return _crop(dice, dice.pick(bank), size, dice.scale(0.4, 1) if soft else dice.scale(0.9, 1.5))
        reduction = dice.scale(0.25, 1.6) if soft else dice.pick([1, dice.scale(1.1, 3), dice.scale(1.1, 3)])
        picture = self._photograph(dice, size, reduction)
        if reduction < 1:
            # Enlarged, a photograph's own grain would be noise that is called picture.
            picture = blur(picture, 0.5 / reduction)
        elif dice(0.3):
            picture = picture + dice.between(0, 1) * (picture - blur(picture, 1))
        if dice(0.25):
            region = np.clip(4 * dice.field(size, size / 5) + dice.between(-3, 4), 0, 1)
            grain = _crop(dice, dice.pick(self._textures), size, dice.scale(0.5, 1) if soft else 1)
            picture = picture * (1 + dice.scale(0.04, 0.3) * region * grain)
        return picture

    def _photograph(self, dice: Dice, size: int, reduction: float) -> np.ndarray:
        return _crop(dice, dice.pick(self._photos, self._photo_odds), size, reduction)


def _woven(dice: Dice, picture: np.ndarray) -> np.ndarray:
    size = len(picture)
    regions = dice.field(size, dice.scale(12, 50)) + dice.between(-0.5, 1.5)
    for region in (regions > 0.3, regions < -0.3)[: 1 + dice(0.5)]:
        ground = blur(picture, dice.scale(1, 5)) if dice(0.6) else picture
        depth = dice.scale(0.02, 0.22) * (dice.uniform(0.5, 1, 3) if dice(0.3) else 1) * (0.5 + ground)
        picture = np.where(region, ground + depth * drawing.weave(dice, size), picture)
    return picture


def _crop(dice: Dice, picture: np.ndarray, size: int, reduction: float) -> np.ndarray:
    side = min(round(size * reduction), *picture.shape[:2])
    top, left = (dice.below(length - side + 1) for length in picture.shape[:2])
    part = picture[top : top + side, left : left + side]
    part = part if side == size else resize(part, size)
    return np.ascontiguousarray(np.rot90(part, dice.below(4))[:: dice.pick([1, -1])])


def _square(picture: np.ndarray) -> np.ndarray:
    side = min(picture.shape[:2])
    return picture[:side, :side]


def _read(folder: Path) -> list[np.ndarray]:
    pictures = [cv2.imread(str(path), cv2.IMREAD_COLOR) for path in sorted(folder.glob("*"))]
    found = [picture[..., ::-1] / np.float32(255) for picture in pictures if picture is not None]
    if not found:
        raise FileNotFoundError(f"{folder} holds no pictures; give the folder that holds photos/ and cells/")
    return found
