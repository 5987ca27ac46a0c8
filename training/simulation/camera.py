"""A digital camera: a Bayer sensor, its development, and the camera's own denoiser."""

import cv2
import numpy as np

from training.simulation.dice import Dice, as_grey, blur, mix

_CROSS = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]], np.float32) / 4
_TENT = np.outer([1, 2, 1], [1, 2, 1]).astype(np.float32) / 4
_CURVATURE = np.zeros((5, 5), np.float32)
_CURVATURE[2, ::2] = _CURVATURE[::2, 2] = -1 / 8
_CURVATURE[2, 2] = 1 / 2


def photograph(dice: Dice, scene: np.ndarray, photon: float) -> tuple[np.ndarray, np.ndarray]:
    """The noisy and the noise-free picture, developed alike. One photon is `photon` of the full scale."""
    leak = np.array([[0.2, 0.7, 0.1], [0.2, 0.55, 0.25], [0.05, 0.6, 0.35]]) + dice.uniform(0, 0.12, 3, 3)
    saturation = dice.between(1.1, 2.1)
    colours = saturation * np.eye(3) + (1 - saturation) * leak / leak.sum(1, keepdims=True)
    balance = np.array([dice.between(1.2, 2.4), 1, dice.between(1.3, 2.6)], np.float32)
    sites = np.zeros(scene.shape, np.float32)
    sites[::2, ::2, 0] = sites[1::2, 1::2, 2] = sites[::2, 1::2, 1] = sites[1::2, ::2, 1] = 1
    light = mix(scene.clip(0, 1) ** 2.2, np.linalg.inv(colours) / balance[:, None])
    raw = np.einsum("ijc,ijc->ij", light, sites).clip(0)

    read = photon * dice.scale(0.4, 5)
    noisy = dice.counts(raw / photon) * photon + read * dice.normal(*raw.shape)
    if dice(0.2):
        noisy += read * dice.between(0, 0.25) * dice.normal(len(raw), 1)
    if dice(0.6):
        noisy = noisy.clip(0)
    method = dice.pick(["linear", "gradient", "directed", "edge-aware"], [1, 4.5, 1.5, 3])
    crispness, contrast = dice.between(0.55, 1), dice.between(0, 0.7) * dice(0.5)
    gains = sites @ balance

    def develop(mosaic: np.ndarray) -> np.ndarray:
        linear = _demosaic(mosaic * gains, sites, method)
        if method == "gradient":
            linear = crispness * linear + (1 - crispness) * _demosaic(mosaic * gains, sites, "linear")
        linear = mix(linear, colours).clip(0, 1)
        toned = np.minimum(12.92 * linear, 1.055 * np.maximum(linear, 0.0031308) ** (1 / 2.4) - 0.055)
        return toned + contrast * toned * (1 - toned) * (2 * toned - 0.8)

    return develop(noisy), develop(raw)


def finish(dice: Dice, noisy: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Take out the fine scales of the noise, more so in chroma and less near edges, and then sharpen."""
    noise = noisy - truth
    luma = as_grey(noise)
    chroma = noise - luma
    chroma = blur(chroma, dice.scale(0.7, 3.5)) * dice.between(0.6, 1.6) + chroma * dice.scale(0.01, 0.3)
    smooth = blur(luma, dice.scale(0.4, 1.5))
    fine = luma - smooth
    if dice(0.5):
        fine = fine**3 / (fine**2 + (dice.scale(0.5, 3) * fine.std()) ** 2 + 1e-12)
    edges = blur(np.abs(as_grey(truth - blur(truth, 1.5))), 2)
    near_edge = edges / (edges + dice.scale(0.005, 0.03))
    kept = np.minimum(dice.scale(0.05, 0.9) + dice.between(0, 0.8) * near_edge, 1)
    luma = blur(smooth * dice.between(0.7, 1.3) + kept * fine, dice.between(0.25, 0.7))
    noisy = truth + (luma + chroma) * (1 + dice.scale(0.1, 2.5) * near_edge)
    amount, radius = dice.between(0, 1) * dice(0.7), dice.between(0.7, 1.6)

    def sharpen(picture: np.ndarray) -> np.ndarray:
        grey = as_grey(picture)
        return (picture + amount * (grey - blur(grey, radius))).clip(0, 1)

    return sharpen(noisy), sharpen(truth)


def _demosaic(mosaic: np.ndarray, sites: np.ndarray, method: str) -> np.ndarray:
    if method == "edge-aware":  # OpenCV's, which takes whole numbers.
        counts = np.rint((mosaic + 0.25).clip(0, 1.99) * 2**15).astype(np.uint16)
        return cv2.cvtColor(counts, cv2.COLOR_BayerRGGB2RGB_EA) / np.float32(2**15) - 0.25
    red, known, blue = cv2.split(sites)
    green = _filter(mosaic * known, _CROSS)
    if method == "linear":
        return cv2.merge([_filter(mosaic * red, _TENT), green, _filter(mosaic * blue, _TENT)])
    if method == "gradient":
        green += _filter(mosaic, _CURVATURE) * (1 - known)
    else:
        guess, step, bend = (
            np.array([taps], np.float32) for taps in ([-1, 2, 2, 2, -1], [0, -1, 0, 1, 0], [-1, 0, 2, 0, -1])
        )
        across, down = (
            np.abs(_filter(mosaic, a)) + np.abs(_filter(mosaic, b))
            for a, b in ((step, bend), (step.T, bend.T))
        )
        along = np.where(across < down, _filter(mosaic, guess), _filter(mosaic, guess.T)) / 4
        green = np.where(known > 0, mosaic, along)
    rest = mosaic - green
    return cv2.merge([green + _filter(rest * red, _TENT), green, green + _filter(rest * blue, _TENT)])


def _filter(plane: np.ndarray, taps: np.ndarray) -> np.ndarray:
    return cv2.filter2D(plane, -1, taps)
