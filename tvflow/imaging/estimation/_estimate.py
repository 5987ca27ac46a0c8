"""The noise from the quietest windows of the Haar diagonal bands."""

import numpy as np

from tvflow.imaging._noise_model import NoiseModel

_OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


def estimate(pixels: np.ndarray, valid: np.ndarray | None) -> NoiseModel:
    """The noise of `pixels`, of shape (channels, [Z,] Y, X), where `valid` is true."""
    if pixels.ndim == 4:
        middle = pixels.shape[1] // 2
        return estimate(pixels[:, middle], None if valid is None else valid[middle])
    planes = pixels[:, :1024, :1024].astype(np.float64)
    if valid is not None:
        planes[:, ~valid[:1024, :1024]] = np.nan
    if len(planes) == 3:
        planes = np.tensordot(_OPPONENT, planes, 1)
    e1, e2, e3 = (_quiet_level(planes[0], half) for half in (1, 2, 4))
    if e1 == 0:
        return NoiseModel.white(0.0)
    white = e1 / 0.89
    correlation = float(np.clip((e2 / e1 - 2.1) / 0.7, 0, 1))
    if correlation == 0:
        return NoiseModel.white(white)
    y = np.sqrt(e2 * min(e3, 2.2 * e2))
    c = np.mean([_quiet_level(plane, 4) for plane in planes[1:]]) if len(planes) == 3 else y
    camera = np.array([y, 2.4 * y, 2.57 * np.sqrt(y * max(c, 0.2 * y))])
    sigma, luma, chroma = (white + correlation * (camera - white)).tolist()
    return NoiseModel(sigma, (luma, chroma), correlation)


def _quiet_level(plane: np.ndarray, half: int) -> float:
    step = 1
    while step < half:
        plane = plane[step:] + plane[:-step]
        plane = (plane[:, step:] + plane[:, :-step]) / 2
        step *= 2
    band = plane[half:] - plane[:-half]
    band = (band[:, half:] - band[:, :-half]) / 2
    side = min(8 * half, *band.shape)
    if side == 0:
        return 0.0
    rows, columns = band.shape[0] // side, band.shape[1] // side
    power = np.square(band[: rows * side, : columns * side]).reshape(rows, side, columns, side).mean((1, 3))
    power = power[np.isfinite(power)]
    return float(np.sqrt(np.percentile(power, 5)) / 0.92) if power.size else 0.0
