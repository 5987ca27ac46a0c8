"""A seeded example: a scene, a kind of noise, and what may happen to the picture afterwards."""

from typing import NamedTuple

import cv2
import numpy as np

from training.simulation import compositions, graphics, noises
from training.simulation.dice import Dice, as_grey, compress, in_eight_bits, resize
from training.simulation.scenes import Scenes
from training.simulation.ultrasound import ultrasound

SIZE = 192
# Examples are cut from a larger picture, so that JPEG's blocks and Bayer's pattern lie anywhere.
_SPARE = 8

# The odds of each kind, in grey and in colour.
KINDS = {
    "white": (27, 20),
    "phone": (4, 24),
    "finished": (5, 28),
    "compressed": (3, 4),
    "grain": (9, 7),
    "photons": (27, 7),
    "speckle": (9, 0.5),
    "tomogram": (2, 0),
    "uneven": (4, 2.5),
    "impulses": (7, 2),
    "none": (12, 10),
    "dyes": (0, 4.5),
    "faint": (14, 6),
    "drawn": (17, 14),
    "ultrasound": (10, 9),
    "starved": (24, 1),
    "wide": (6, 3),
}
CLEAN_KINDS = ("none", "drawn")
# These bring their own surroundings, or cannot be stored as ordinary pictures are.
_FINISHED_KINDS = ("ultrasound", "wide")
_DRAWN_SHARE = {"white": 0.07, "compressed": 0.1, "faint": 0.07, "grain": 0.05, "impulses": 0.1}
_SCIENTIFIC_SHARE = {
    "photons": 0.62,
    "speckle": 0.55,
    "tomogram": 0.7,
    "white": 0.12,
    "grain": 0.25,
    "uneven": 0.2,
    "starved": 0.75,
    "impulses": 0.5,
    "ultrasound": 0.4,
    "wide": 0.2,
}


class Example(NamedTuple):
    """The pictures are (channels, rows, columns)."""

    kind: str
    """Of the noise."""
    scene: str
    """The form of a drawing, or else "picture"."""
    composition: str
    noisy: np.ndarray
    truth: np.ndarray


def example(
    scenes: Scenes,
    dice: Dice,
    channels: int,
    kind: str | None = None,
    form: str | None = None,
    composition: str | None = None,
) -> Example:
    """What is not given is drawn by its odds. `form` is that of a drawing, for a scene."""
    kind = kind or dice.pick(list(KINDS), [odds[channels > 1] for odds in KINDS.values()])
    if not form and (kind == "drawn" or dice(_DRAWN_SHARE.get(kind, 0))):
        form = dice.pick(list(graphics.FORMS), list(graphics.FORMS.values()))
    size = SIZE + _SPARE
    if kind == "dyes":
        noisy, truth = _dyes(scenes, dice, size)
    else:
        scene = scenes.graphics.draw(dice, size, form) if form else _scene(scenes, dice, kind, size, channels)
        scene = as_grey(scene) if channels == 1 else scene
        if kind == "ultrasound":
            noisy, truth = ultrasound(dice, scene, scenes.graphics.captions(dice, size))
        else:
            noisy, truth = getattr(noises, kind)(dice, scene)
    if kind in (*_FINISHED_KINDS, "drawn", "dyes"):
        composition = "alone"
    composition = composition or dice.pick(list(compositions.FORMS), list(compositions.FORMS.values()))
    if kind in CLEAN_KINDS and composition == "loud":
        composition = "alone"
    if kind not in _FINISHED_KINDS:
        noisy, truth = _afterwards(dice, np.ascontiguousarray(noisy), np.ascontiguousarray(truth))
    noisy, truth = compositions.composed(dice, scenes.graphics, composition, noisy, truth)
    top, left, turns, flip = dice.below(_SPARE), dice.below(_SPARE), dice.below(4), dice.pick([1, -1])

    def cut(picture: np.ndarray) -> np.ndarray:
        part = np.rot90(picture[top : top + SIZE, left : left + SIZE], turns)[::flip]
        return np.ascontiguousarray(np.moveaxis(part, -1, 0), np.float32)

    return Example(kind, form or "picture", composition, cut(noisy), cut(truth))


def _scene(scenes: Scenes, dice: Dice, kind: str, size: int, channels: int) -> np.ndarray:
    if kind == "faint" or (kind == "none" and dice(0.3)):
        return scenes.everyday(dice, size, channels, roughness=0.75)
    if kind != "none" and dice(0.3 if kind == "impulses" else 0.015):
        return np.ones((size, size, channels), np.float32) * dice.uniform(0.1, 0.9, channels)
    if channels == 1 and dice(_SCIENTIFIC_SHARE.get(kind, 0.1)):
        return scenes.scientific(dice, size)
    soft = dice({"phone": 0.85, "finished": 0.6, "white": 0.12, "none": 0.15}.get(kind, 0.4))
    return scenes.everyday(
        dice, size, 3 if kind in ("phone", "finished") and channels > 1 else channels, soft
    )


def _dyes(scenes: Scenes, dice: Dice, size: int) -> noises.Pair:
    """Unrelated channels of fluorescence, saved as RGB."""
    noise, same = dice.pick([noises.photons, noises.photons, noises.white]), dice(0.5)
    planes = [
        scenes.scientific(dice, size) * (dice.scale(0.3, 1) if c == 0 or dice(0.7) else 0) for c in range(3)
    ]
    order = dice.random.permutation(3)
    if same:
        return noise(dice, np.concatenate(planes, -1)[..., order] + np.float32(dice.between(0, 0.1)))
    noisy, truth = zip(*(noise(dice, planes[c]) for c in order), strict=True)
    return np.concatenate(noisy, -1), np.concatenate(truth, -1)


def _afterwards(dice: Dice, noisy: np.ndarray, truth: np.ndarray) -> noises.Pair:
    size, is_clean = len(noisy), np.array_equal(noisy, truth)
    fate = dice.pick(
        ["kept", "enlarged", "zero-filled", "turned", "padded", "inverted", "grey"],
        [80, 7, 1.5, 3, 3, 2, 1.5],
    )
    if fate == "enlarged":
        side = round(size / dice.scale(1.1, 3.2))
        method = dice.pick(
            [cv2.INTER_CUBIC, cv2.INTER_LINEAR, cv2.INTER_LANCZOS4, cv2.INTER_NEAREST], [4, 2, 2, 1]
        )
        noisy, truth = (resize(picture[:side, :side], size, method) for picture in (noisy, truth))
    elif fate == "zero-filled":
        kept = np.abs(np.fft.fftfreq(size)) < dice.between(0.2, 0.45)
        passed = np.outer(kept, kept[: size // 2 + 1])[..., None]
        noisy, truth = (
            np.fft.irfft2(np.fft.rfft2(x, axes=(0, 1)) * passed, axes=(0, 1)) for x in (noisy, truth)
        )
    elif fate == "turned":
        matrix = cv2.getRotationMatrix2D((size / 2, size / 2), dice.scale(0.5, 45), 1)
        method = dice.pick([cv2.INTER_LINEAR, cv2.INTER_CUBIC])
        noisy, truth = (
            cv2.warpAffine(x, matrix, (size, size), flags=method).reshape(x.shape) for x in (noisy, truth)
        )
    elif fate == "padded":
        rows, fill = dice.below(size * 2 // 3), dice.pick([0, 0, 1, 0.5])
        noisy, truth = noisy.copy(), truth.copy()
        noisy[:rows] = truth[:rows] = fill
    elif fate == "inverted":
        noisy, truth = 1 - noisy, 1 - truth
    elif fate == "grey" and noisy.shape[2] > 1:
        noisy, truth = (as_grey(picture) + 0.03 * (picture - as_grey(picture)) for picture in (noisy, truth))
    if fate in ("enlarged", "turned", "grey") and noisy.min() > -0.1 and noisy.max() < 1.1 and dice(0.7):
        noisy = compress(noisy, dice.between(80, 98), dice) if dice(0.3) else in_eight_bits(noisy)
        truth = truth.clip(0, 1)
    return noisy, noisy if is_clean else truth
