"""Seeded stacks: slices through volumes, frames of films, and pictures that have nothing in common."""

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from training.simulation import noises
from training.simulation.dice import Dice, blur, resize
from training.simulation.scenes import Scenes

_GRID = 4
DEPTH = _GRID**2
SIDE = 48
_NOISES = {
    1: {noises.white: 9, noises.photons: 7, noises.grain: 2, noises.speckle: 1, noises.compressed: 0.5},
    3: {noises.white: 4, noises.phone: 2, noises.finished: 1.5, noises.grain: 1},
}


def stack(scenes: Scenes, dice: Dice, channels: int) -> noises.Pair:
    """The noisy and the noise-free stack, as (channels, slices, rows, columns)."""
    if channels == 1 and dice(0.45):
        truth = _volume(dice)[..., None]
    else:
        truth = _film(scenes, dice, channels)
        if dice(0.12):
            cut = 1 + dice.below(DEPTH - 1)
            truth[cut:] = _film(scenes, dice, channels)[cut:]
        elif dice(0.1):
            truth = np.stack(
                [resize(_scene(scenes, dice, channels, 2 * SIDE)[:SIDE, :SIDE], SIDE) for _ in truth]
            )
    if dice(0.08):
        truth = truth * (1 + dice.scale(0.01, 0.15) * dice.normal(DEPTH, 1, 1, 1))
    # Side by side, the slices all get the same kind and size of noise.
    sheet = (
        truth.clip(0)
        .reshape(_GRID, _GRID, SIDE, SIDE, -1)
        .swapaxes(1, 2)
        .reshape(_GRID * SIDE, _GRID * SIDE, -1)
    )
    kinds = _NOISES[channels]
    noisy, truth = (
        picture.reshape(_GRID, SIDE, _GRID, SIDE, -1).transpose(4, 0, 2, 1, 3).reshape(-1, DEPTH, SIDE, SIDE)
        for picture in dice.pick(list(kinds), list(kinds.values()))(
            dice, np.ascontiguousarray(sheet, np.float32)
        )
    )
    if dice(0.08):  # Resampled volumes and repeated frames share their noise.
        noise = noisy - truth
        shared = gaussian_filter1d(noise, dice.scale(0.4, 3), axis=1, mode="wrap")
        noisy = truth + shared * (noise.std() / (shared.std() + 1e-9))
    return noisy.astype(np.float32), truth.astype(np.float32)


def _scene(scenes: Scenes, dice: Dice, channels: int, size: int) -> np.ndarray:
    if channels == 1 and dice(0.4):
        return scenes.scientific(dice, size)
    return scenes.everyday(dice, size, channels, soft=dice(0.25))


def _film(scenes: Scenes, dice: Dice, channels: int) -> np.ndarray:
    frames = _moving(dice, _scene(scenes, dice, channels, 3 * SIDE))
    if dice(0.2):
        outline = blur((dice.field(3 * SIDE, dice.scale(4, 20)) > 0.6).astype(np.float32), 0.6)
        front = _moving(dice, np.concatenate([_scene(scenes, dice, channels, 3 * SIDE), outline], -1))
        frames += front[..., -1:] * (front[..., :-1] - frames)
    if dice(0.25):
        times, (down, across) = np.arange(DEPTH), np.indices((SIDE, SIDE))
        for _ in range(1 + dice.below(6)):
            distance = np.hypot(down - dice.below(SIDE), across - dice.below(SIDE))
            spot = np.clip((dice.scale(1.5, 8) - distance) / dice.scale(0.3, 3) + 0.5, 0, 1)
            since, lasting = times - dice.below(DEPTH), dice.scale(1, 8)
            course = (since >= 0) * dice.pick([since < lasting, np.exp(-since / lasting)]) + dice.between(
                0, 0.4
            )
            frames += dice.scale(0.05, 0.8) * (course[:, None, None] * spot)[..., None]
    return frames


def _moving(dice: Dice, scene: np.ndarray) -> np.ndarray:
    """Still, panning, trembling or deforming."""
    places = np.indices((SIDE, SIDE), np.float32).T + SIDE
    speed, heading = (
        dice.scale(0.15, 2.5) if dice(0.75) else dice.scale(2, 10),
        dice.between(0, 2 * np.pi),
    )
    velocity = speed * np.array([np.cos(heading), np.sin(heading)], np.float32)
    if dice(0.3):
        velocity = np.rint(velocity)
    motion = dice.pick(["still", "pan", "tremble", "deform"], [3, 5, 0.7, 1.5])
    if motion == "deform":
        velocity = speed / 2 * dice.field(SIDE, dice.scale(10, 40), 2)
    frames = []
    for time in range(-DEPTH // 2, DEPTH // 2):
        shift = {"still": 0, "tremble": speed / 2 * dice.normal(2)}.get(motion, time * velocity)
        frames.append(cv2.remap(scene, places + shift, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT))
    return np.reshape(frames, (DEPTH, SIDE, SIDE, -1))


def _volume(dice: Dice) -> np.ndarray:
    """Bodies, membranes, threads, beads and texture, cut at some distance between the slices."""
    step = dice.pick([1, dice.scale(0.3, 1.5), dice.scale(1.5, 10)], [4, 1.5, 5])
    points = np.indices((DEPTH, SIDE, SIDE), np.float32).T * np.array([step, 1, 1], np.float32)

    def field(width: float) -> np.ndarray:
        frequencies = np.meshgrid(
            np.fft.fftfreq(2 * DEPTH) / step,
            np.fft.fftfreq(64),
            np.fft.rfftfreq(64),
            indexing="ij",
            sparse=True,
        )
        gains = np.exp(-2 * (np.pi * width) ** 2 * sum(f**2 for f in frequencies)).astype(np.float32)
        values = np.fft.irfftn(gains * (dice.normal(*gains.shape) + 1j * dice.normal(*gains.shape)))
        return values[:DEPTH, :SIDE, :SIDE] / values.std()

    def balls() -> np.ndarray:
        radii = [dice.scale(4, 40) for _ in range(1 + dice.below(4))]
        centres = [dice.uniform(0, 1, 3) * (points[-1, -1, -1] + radius) - radius / 2 for radius in radii]
        inside = [
            r > np.linalg.norm(points - centre, axis=-1).T for centre, r in zip(centres, radii, strict=True)
        ]
        return sum((dice.between(0.3, 1) * each for each in inside), np.zeros(()))

    def beads() -> np.ndarray:
        width, dots = (
            dice.scale(0.8, 2.5),
            dice.uniform(0, 1, DEPTH, SIDE, SIDE) < dice.scale(1e-4, 2e-3) * step,
        )
        spread = gaussian_filter(
            dots * dice.uniform(0.3, 1, *dots.shape), (width * dice.scale(1, 3) / step, width, width)
        )
        return spread / (spread.max() + 1e-9) * 1.5

    width = dice.scale(2, 7)
    parts = [
        balls,
        beads,
        lambda: 1.0 * (field(width) > dice.between(-0.3, 1.2)),
        lambda: 1.5 * np.exp(-dice.scale(3, 20) * (field(width) ** 2 + field(width) ** 2)),
        lambda: np.exp(-dice.scale(5, 40) * field(1.5 * width) ** 2),
        lambda: 0.8 + 0.25 * field(dice.scale(1, 3)) + dice.between(0, 0.3) * field(1.5 * width),
    ]
    volume = sum(
        dice.scale(0.2, 0.6) * dice.pick(parts, [4.5, 1, 2, 2, 1, 2])() for _ in range(1 + dice(0.3))
    )
    softness = dice.scale(0.4, 1.6)
    return gaussian_filter(volume + dice.between(0, 0.25), (softness / step, softness, softness))
