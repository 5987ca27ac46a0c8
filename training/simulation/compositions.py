"""What real files put around and over a noisy picture. The parts that are added have no noise to remove."""

import numpy as np

from training.simulation.dice import Dice, as_grey, blur
from training.simulation.graphics import Graphics
from training.simulation.noises import Pair

FORMS = {"alone": 84, "captioned": 4, "surrounded": 3.5, "in a screenshot": 2.5, "holes": 3, "loud": 3}


def composed(dice: Dice, graphics: Graphics, form: str, noisy: np.ndarray, truth: np.ndarray) -> Pair:
    if form == "alone":
        return noisy, truth
    size, channels = noisy.shape[1:]
    low, high = min(float(noisy.min()), 0), max(float(np.quantile(noisy, 0.999)), 0.2)
    added: np.ndarray | float
    if form == "captioned":
        cover, added = as_grey(graphics.captions(dice, size)), dice.pick([high, high, low])
    elif form == "holes":
        cover = dice.field(size, dice.scale(1, 12)) > dice.between(0.5, 2.5)
        cover |= dice.uniform(0, 1, size, size, 1) < dice.scale(0.002, 0.1) * dice(0.6)
        lift = dice.scale(0.3, 20) - low
        noisy, truth, added = noisy + lift, truth + lift, 0
    else:
        cover = ~_subject(dice, size)
        if form == "surrounded":
            added = dice.pick([0, 0, 0, high, high / 2])
            if dice(0.3):
                added = added + (high - 2 * added) * as_grey(graphics.captions(dice, size))
        elif form == "loud":
            added = _loud(dice, noisy, truth, cover)
        else:
            added = graphics.draw(dice, size) * high
            added = as_grey(added) if channels == 1 else added
    noisy, truth = (np.asarray(each * (1 - cover) + cover * added, np.float32) for each in (noisy, truth))
    return noisy, truth


def _subject(dice: Dice, size: int) -> np.ndarray:
    down, across = np.indices((size, size), np.float32)[..., None] / size - dice.uniform(0.4, 0.6, 2, 1, 1, 1)
    down, across = down / dice.between(0.25, 0.5), across / dice.between(0.25, 0.5)
    return (np.hypot(down, across) if dice(0.6) else np.maximum(abs(down), abs(across))) < 1


def _loud(dice: Dice, noisy: np.ndarray, truth: np.ndarray, cover: np.ndarray) -> np.ndarray:
    """Where a ratio or an angle has no signal, it takes any value in its range."""
    inside = ~cover[..., 0]
    extent = max(np.ptp(truth[inside]) * dice.between(0.5, 1.3), np.std((noisy - truth)[inside]) * 10)
    width = dice.scale(0.3, 1) * dice(0.3)
    first, second = (blur(dice.normal(*noisy.shape), width) for _ in range(2))
    angle = np.arctan2(first, second)
    values = dice.pick([angle / np.pi, np.cos(angle), np.sin(angle) * np.cos(np.roll(angle, 40, 0))])
    return truth[inside].mean() + extent * (values + dice.between(-0.4, 0.4))
