"""An ultrasound scanner's screen: coarse speckle in a sector, with captions and perhaps Doppler's colours."""

import cv2
import numpy as np

from training.simulation.dice import Dice, as_grey, blur, compress, in_eight_bits


def ultrasound(dice: Dice, scene: np.ndarray, captions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    size, channels = scene.shape[1:]
    depth = dice.scale(0.45, 1.8)
    width, looks = depth * dice.scale(1.3, 4), dice.pick([1, 1, 2, 3, 5])
    power = sum(blur(dice.normal(size, size, 1), width, depth) ** 2 for _ in range(2 * looks))
    speckle = np.log(power / np.mean(power) + dice.scale(0.02, 0.3))
    speckle = blur(speckle - speckle.mean(), dice.scale(0.2, 1.2), dice.scale(0.2, 0.7))
    tissue = blur(as_grey(scene), dice.scale(1.5, 4), dice.scale(0.8, 2))
    if dice(0.5):  # Layers of fat and muscle, which lie across the beams.
        layers = blur(dice.normal(size, size, 1), dice.scale(5, 25), dice.scale(0.8, 3))
        tissue = tissue + layers * (dice.scale(0.02, 0.15) / layers.std()) * (dice.field(size, 30) > -0.3)
    tissue = (tissue - np.quantile(tissue, dice.between(0, 0.4))) / (np.ptp(tissue) + 0.05)
    tissue, spread = dice.between(0.5, 1) * tissue + dice.between(0.05, 0.25), dice.scale(0.025, 0.11)
    gamma, places = dice.between(1, 2), _sector(dice, size)

    def shown(values: np.ndarray) -> np.ndarray:
        values = values.clip(0, 1) ** gamma
        return values if places is None else cv2.remap(values, places, None, cv2.INTER_LINEAR)[..., None]

    speckle *= spread / speckle.std()
    noisy = shown(tissue + speckle)
    truth = np.mean([shown(tissue + draw) for draw in np.quantile(speckle, np.linspace(0.08, 0.92, 6))], 0)
    if dice(0.3):  # Some scanners store few shades.
        shades = dice.pick([63, 127])
        noisy = np.rint(noisy * shades) / shades
    if dice(0.4):  # On a whole screen, much of what varies is text.
        rows = dice.below(size // 2)
        noisy[:rows] = truth[:rows] = dice.pick([0, 0, 0.2])
    tint = dice.uniform(0.75, 1, channels) if dice(0.2) else np.ones(channels, np.float32)
    cover, colour = as_grey(captions) * dice(0.85), dice.uniform(0.2, 1, channels) if dice(0.5) else 1
    if channels > 1 and dice(0.4):
        flow = dice.field(size, dice.scale(2.5, 7)) + 0.7 * dice.field(size, 30) - dice.between(1.2, 2.2)
        cover = np.maximum(cover, flow > 0)
        colour = np.where(flow > 0, np.clip([0.6, 0, 0] + flow * [1, 0.9, 0.1], 0, 1), colour)
    noisy, truth = (
        np.asarray(each * tint + cover * (colour - each * tint), np.float32) for each in (noisy, truth)
    )
    return compress(noisy, dice.between(75, 97), dice) if dice(0.3) else in_eight_bits(noisy), truth


def _sector(dice: Dice, size: int) -> np.ndarray | None:
    """For each pixel of the screen, its beam and its depth. A linear probe needs none."""
    if dice(0.35):
        return None
    down, across = np.indices((size, size), np.float32)
    above = size * dice.scale(0.1, 1.5)
    down, across = down + above, across - size * dice.between(0.2, 0.8)
    beams = size / 2 + np.arctan2(across, down) * (above + size / 2) * dice.between(0.7, 1.3)
    return np.stack([beams, np.hypot(down, across) - above - size * dice.between(0, 0.2)], -1)
