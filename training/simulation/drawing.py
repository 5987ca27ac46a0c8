"""Synthetic scenes, for what the training photographs lack: texture, weaves, stars, fibres and drawings."""

import math

import cv2
import numpy as np

from training.simulation.dice import Dice, blur, resize


def texture(dice: Dice, size: int) -> np.ndarray:
    """Grey, of size 1: rough, streaky, woven, grainy or cracked."""
    down, across = np.meshgrid(np.fft.fftfreq(size), np.fft.rfftfreq(size), indexing="ij")
    angle = dice.pick([0, np.pi / 2, dice.between(0, np.pi), dice.between(0, np.pi)])
    along, athwart = (
        down * np.cos(angle) + across * np.sin(angle),
        across * np.cos(angle) - down * np.sin(angle),
    )
    radius = np.hypot(along * (dice.scale(1, 10) if dice(0.55) else 1), athwart)
    gains = (radius + dice.scale(0.005, 0.1)) ** -dice.between(0.7, 1.8)
    if dice(0.25):
        pitch = dice.scale(0.03, 0.25)
        for first, second in [(along, athwart), (athwart, along)][: 1 + dice(0.4)]:
            gains += gains.max() * np.exp(-((np.hypot(first, abs(second) - pitch) / (0.08 * pitch)) ** 2))
    values = np.fft.irfft2(np.fft.rfft2(dice.normal(size, size)) * gains).astype(np.float32)[..., None]
    values = (values - values.mean()) / values.std()
    values = dice.pick(
        [values, np.abs(values), np.tanh(3 * values), np.exp(0.6 * values), np.maximum(values, 0.5)]
    )
    if dice(0.6):
        places = np.indices((size, size), np.float32).T + dice.field(size, 25, 2) * dice.between(1, 7)
        values = cv2.remap(values, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)[..., None]
    values = (values - values.mean()) * np.exp(dice.between(0.1, 0.6) * dice.field(size, 15))
    return values / values.std() * dice.pick([1, -1])


def leaves(dice: Dice, size: int, palette: np.ndarray, textures: list[np.ndarray]) -> np.ndarray:
    """Overlapping shapes of all sizes in the colours of `palette`, drawn large and reduced."""
    large, colours = 2 * size, palette.reshape(-1, 3)
    count, smallest, thinness = round(dice.scale(60, 6000)), dice.scale(2, 12), dice.scale(1, 12)
    labels = np.zeros((large, large), np.float32)
    heading, scatter, round_share = dice.between(0, 180), dice.pick([0, 20, 180]), dice.between(0, 1)
    for label in range(1, count):
        radius = min(smallest * (count / label) ** 0.55 * dice.scale(0.6, 1.6), large / 2)
        axes = (2 * radius, max(2 * radius / dice.between(1, thinness), 1.5))
        box = (tuple(dice.uniform(0, large, 2).tolist()), axes, heading + scatter * dice.between(-1, 1))
        if dice(round_share):
            cv2.ellipse(labels, box, label, -1)
        else:
            cv2.fillConvexPoly(labels, cv2.boxPoints(box).astype(np.int32), label)
    index = labels.astype(int)
    picture = colours[dice.random.integers(len(colours), size=count)][index]
    for _ in range(3):
        strength = (dice.random.random(count) < 0.3) * dice.uniform(0, dice.scale(0.05, 0.35), count)
        picture = picture * (1 + strength[index, None] * resize(dice.pick(textures), large))
    picture = picture * (1 + dice.between(0, 0.2) * dice.field(large, dice.scale(10, 80)))
    return blur(resize(picture, size), dice.between(0.2, 0.8)).clip(0, 1)


def weave(dice: Dice, size: int) -> np.ndarray:
    """Of about the size 1: bent stripes, cloth, a lattice or bricks, with a period of 2.3 to 14 pixels."""
    down, across = np.indices((size, size), np.float32)[..., None]
    period, bend = dice.scale(2.3, 14), dice.scale(15, 60)
    angle = dice.pick([0, np.pi / 2, dice.between(0, np.pi), dice.between(0, np.pi), dice.between(0, np.pi)])
    sway = bend * dice.scale(0.02, 0.3) * dice(0.8)

    def phases(angle: float, period: float) -> np.ndarray:
        along = down * math.cos(angle) + across * math.sin(angle)
        return 2 * np.pi / period * (along + sway * dice.field(size, bend))

    first = phases(angle, period)
    form = dice.pick(["stripes", "cloth", "lattice", "bricks"], [6, 2, 1, 0.7])
    values = np.sin(first)
    if form != "stripes":
        second = phases(angle + dice.pick([np.pi / 2, dice.between(0.9, 2.2)]), period * dice.scale(1, 2))
        second += np.pi * np.floor(first / (2 * np.pi) - 0.25) * (form == "bricks")
        if form == "cloth":
            values = dice.pick([values * np.sin(second), values + dice.between(0.3, 1) * np.sin(second)])
        else:
            values = np.maximum(values, np.sin(second))
    if period > 4.5 and dice(0.5):
        values = blur(np.tanh(dice.between(1.5, 4) * (values - dice.between(0, 0.7))), 0.5)
    values = (values - values.mean()) / (values.std() + 1e-6)
    return values * np.exp(dice.between(0, 0.35) * dice.field(size, dice.scale(6, 30)))


def diagram(dice: Dice, size: int, channels: int) -> np.ndarray:
    """What a program makes: flat shapes, lines, ramps and waves."""
    down, across = np.indices((size, size), np.float32)[..., None]
    phase = (down * dice.between(-1, 1) + across * dice.between(-1, 1)) / dice.scale(1.2, 60)
    squares = (down // (side := 2 + dice.below(30)) + across // side) % 2
    smooth = dice.field(size, dice.scale(8, 60), channels) / 5
    ground = dice.pick([0 * phase, 0 * phase, np.sin(phase) / 2, phase / np.ptp(phase), squares / 2, smooth])
    if dice(0.15):
        slant, gap = dice.pick([0, 0.5, 1, 2]), 4 + dice.below(30)
        ground = np.float32((across + down) % gap == 0) * dice(0.7)
        ground = np.maximum(ground, np.floor(slant * across - down) % (gap + dice.below(12)) == 0)
    picture = np.ascontiguousarray(ground * dice.uniform(0.2, 1, channels) + dice.uniform(0.1, 0.6, channels))
    for _ in range(round(dice.scale(1, 30)) - 1):
        first, second = dice.random.integers(size, size=(2, 2)).tolist()
        colour, width = dice.uniform(0, 1, channels).tolist(), dice.pick([-1, -1, 1, 2])
        if dice(0.5):
            cv2.circle(picture, first, round(dice.scale(2, size / 3)), colour, width)
        elif dice(0.5):
            cv2.rectangle(picture, first, second, colour, width)
        else:
            cv2.line(picture, first, second, colour, abs(width))
    return blur(picture, dice.scale(0.4, 2)) if dice(0.4) else picture


def stars(dice: Dice, size: int) -> np.ndarray:
    """Stars or beads, perhaps on a nebula."""
    points = np.zeros((size, size, 1), np.float32)
    count, width = round(size**2 * dice.scale(2e-4, 2e-2)), dice.scale(0.7, 2.5)
    light = np.minimum(dice.random.random(count) ** -dice.between(0.2, 1), 60)
    points[*dice.random.integers(size, size=(2, count)), 0] = light * dice.scale(0.05, 0.4) * 6 * width**2
    nebula = np.exp(dice.field(size, dice.scale(6, 60))) * dice.scale(0.002, 0.06) * dice(0.6)
    return blur(points, width, width * dice.scale(0.85, 1.2)) + nebula


def specimen(dice: Dice, size: int) -> np.ndarray:
    """Fibres, membranes and organelles within cells, as a microscope blurs them."""
    cells = np.clip(dice.field(size, dice.scale(8, 50)) * dice.scale(1, 12) + dice.between(-4, 5), 0, 1)
    picture = dice.between(0, 0.4) * np.exp(0.4 * dice.field(size, dice.scale(2, 12)))
    if dice(0.5):
        ridges = dice.field(size, width := dice.scale(2.5, 14)) * width / dice.between(0.6, 2)
        picture += np.exp(-(ridges**2) + 0.5 * dice.field(size, 6)) * dice.between(0.2, 1)
    if dice(0.5):
        picture += np.clip(dice.field(size, dice.scale(1, 4)) - dice.between(0.5, 2), 0, 0.8) * 1.5
    if dice(0.6):
        heading, scatter = dice.between(0, np.pi), dice.scale(0.1, 2)
        fibres = np.zeros((3, size, size), np.uint8)
        for _ in range(round(dice.scale(10, 500))):
            angles = heading + scatter * dice.normal(1) + np.cumsum(dice.normal(12)) * dice.scale(0.02, 0.3)
            steps = np.column_stack([np.cos(angles), np.sin(angles)]) * dice.scale(2, 16)
            path = (16 * (dice.uniform(-30, size, 2) + steps.cumsum(0))).astype(np.int32)
            cv2.polylines(fibres[dice.below(3)], [path], False, dice.scale(30, 255), 1, cv2.LINE_AA, 4)
        picture += fibres.sum(0, dtype=np.float32)[..., None] / 200
    picture = picture * cells
    picture = blur(picture, dice.scale(0.6, 2)) + dice.scale(0.03, 1) * blur(picture, dice.scale(3, 10))
    return picture / max(np.quantile(picture, 0.998), 0.05)


def layers(dice: Dice, size: int, textures: list[np.ndarray]) -> np.ndarray:
    """Wavy strata, as in tissue or rock."""
    depth = np.arange(size)[:, None, None] + dice.between(2, 20) * dice.field(size, dice.scale(30, 120))
    tops = np.sort(dice.uniform(0, size, 3 + dice.below(14)))
    shades = dice.uniform(0.1, 1, len(tops) + 1) ** 2
    picture = shades[np.searchsorted(tops, depth)] * (1 + dice.scale(0.02, 0.25) * dice.pick(textures))
    return blur(picture, dice.scale(0.7, 3)).clip(0, 1)


def ground(dice: Dice, size: int) -> np.ndarray:
    """Sand, asphalt or plaster, of size 1. Unlike noise it has shadows, and relief at every scale."""
    values = blur(dice.normal(size, size, 1), dice.between(0.2, 0.6))
    values = values / values.std()
    for width in (0.8, 1.6, 3, 7, 15):
        values += dice.between(0.04, 0.35) * dice.field(size, width)
    for width in (0.45, 0.8):
        places = dice.uniform(0, 1, size, size, 1) < dice.scale(0.004, 0.08)
        specks = blur(places.astype(np.float32), width)
        values += dice.pick([-1, -1, -1, 0.7]) * dice.between(0.15, 0.8) * specks / specks.std()
    values = (values - values.mean()) * np.exp(dice.between(0, 0.3) * dice.field(size, dice.scale(4, 40)))
    return (values - values.mean()) / values.std()


def cells(dice: Dice, size: int, count: int) -> np.ndarray:
    """Small discs of about the brightness 1, on black."""
    picture, radius = np.zeros((size, size, 1), np.float32), dice.scale(2, 9)
    for _ in range(count):
        centre = dice.random.integers(size, size=2).tolist()
        cv2.circle(picture, centre, round(radius * dice.scale(0.7, 1.4)), dice.scale(0.6, 1.4), -1)
    return blur(picture, dice.scale(0.2, 1.2))


def spots(dice: Dice, size: int) -> np.ndarray:
    """Small cells on an even ground."""
    return dice.scale(0.05, 1) * cells(dice, size, round(dice.scale(8, 60))) + dice.between(0, 0.4)
