"""Channels as a few images for the scheme to denoise, what is rare and is kept as it is, and noise."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tvflow.imaging._image import Image
from tvflow.imaging.joint._prediction import gram, noise_by_place, surprises
from tvflow.imaging.joint._rare import local_patterns, loners, points, strangers
from tvflow.imaging.noise._estimate import find_noise
from tvflow.imaging.noise._profile import NoiseProfile

# Among so few components, those of noise cannot be told from the rest, so all are solved.
_FEW = 8
_MOST_FOR_REFINING = 256
_IMPUTATIONS = 4
_LEAST_SIGMA = 1e-6


class Components(NamedTuple):
    """Channel c is `sigmas[c]` times the sum of `loadings[c] @ images`, `rare[c]` and noise."""

    sigmas: np.ndarray
    """0 for a channel in which no noise was found."""
    loadings: np.ndarray
    images: np.ndarray
    noises: list[NoiseProfile]
    rare: np.ndarray
    shared: int
    """So many of the images, from the first, are principal components. Each other one is a channel's own."""

    def channel(self, index: int, images: np.ndarray) -> np.ndarray:
        return self.sigmas[index] * (np.tensordot(self.loadings[index], images, 1) + self.rare[index])


def components_of(values: np.ndarray, known: np.ndarray, given: np.ndarray | None) -> Components:
    """Of centred (channels, *space) `values` of about the size 1, which are used up.

    Where no channel is `known` they are 0, and other unknown ones are a first guess. `given` is their noise.
    """
    present = np.asarray(known.any(0))
    count = int(np.count_nonzero(present))
    residuals = surprises(values, count)
    for _ in range(_IMPUTATIONS if (gaps := present & ~known).any() else 0):
        values[gaps] -= residuals[gaps]
        residuals = surprises(values, count)
    residuals *= known
    sizes = np.sqrt([np.square(each).sum(dtype=np.float64) for each in residuals] / _sums(known))
    sigmas = _sigmas(values, residuals, sizes, known, count) if given is None else given
    sigmas = np.where(sigmas > _LEAST_SIGMA, sigmas, 0)
    # A channel without noise stays as it is, but still helps the others.
    units = np.where(sigmas > 0, sigmas, np.maximum(sizes / 10, _LEAST_SIGMA))
    values /= _column(units, values)
    residuals /= _column(units, values)
    # Mixing unrelated pictures would only make each of them harder to denoise.
    apart = strangers(values, residuals)
    residuals *= _column(units / np.maximum(sizes, _LEAST_SIGMA), values)

    alone = loners(residuals)
    found = points(residuals, count)
    found[apart] = False
    heights = (residuals * _column(sizes / units, values))[found]
    values[found] -= heights
    del residuals

    rows = values.reshape(len(values), -1)
    level = min(float(np.median(sizes / units)), 1.0)
    products, shared = gram(rows), np.flatnonzero(~apart)
    basis, spare = _basis(products[np.ix_(shared, shared)], count, level)
    if alone[shared].any() and basis.shape[1] < len(shared):  # Unless the components hold what it shows.
        alone[shared] &= loners(values[shared] - np.tensordot(basis @ basis.T, values[shared], 1))
    if alone[shared].any():
        shared = np.flatnonzero(~(alone | apart))
        basis, spare = _basis(products[np.ix_(shared, shared)], count, level)
    images, alone = basis.T @ rows[shared], alone | apart
    # What one channel alone shows stays out of the components, and so out of the other channels.
    loadings, helped = np.zeros((len(rows), len(images)), rows.dtype), alone & ~apart
    loadings[shared] = basis
    loadings[helped] = rows[helped] @ images.T / np.maximum(np.square(images).sum(1), 1e-20)
    profile = _profile((spare @ rows[shared] if len(shared) else rows[0]).reshape(present.shape), present)
    rows -= loadings @ images
    levels = [*[1.0] * len(images), *np.sqrt(1 + np.square(loadings[alone]).sum(1)).tolist()]
    images = np.concatenate([images, rows[alone]]).reshape(-1, *present.shape)
    loadings = np.hstack(
        [loadings, (np.arange(len(rows))[:, None] == np.flatnonzero(alone))], dtype=rows.dtype
    )
    rows[alone] = 0
    rare = local_patterns(values) if len(images) < len(values) else np.zeros_like(values)
    rare[found] += heights
    return Components(
        sigmas, loadings, images, [replace(profile, sigma=each) for each in levels], rare, basis.shape[1]
    )


def _sigmas(
    values: np.ndarray, residuals: np.ndarray, sizes: np.ndarray, known: np.ndarray, count: int
) -> np.ndarray:
    bounds = noise_by_place(values, residuals, known)
    sigmas = np.minimum(sizes, bounds)
    if _FEW < len(values) <= _MOST_FOR_REFINING and sigmas.min() > _LEAST_SIGMA:
        # A prediction brings the noise of the other channels with it, the more so the fewer they are.
        variances, vectors = np.linalg.eigh(
            gram(values.reshape(len(values), -1)) / np.outer(sigmas, sigmas) / count
        )
        is_signal = variances > _edge(len(values), count)
        leverages = np.square(vectors[:, is_signal]) @ (1 - 1 / variances[is_signal])
        sigmas = np.minimum(sizes * np.sqrt(np.maximum(1 - leverages, 0.5)), sigmas)
    return sigmas


def _edge(channels: int, count: int) -> float:
    """Marchenko and Pastur's: the largest variance that a component of white noise has."""
    return (1 + math.sqrt(channels / count)) ** 2


def _basis(products: np.ndarray, count: int, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The directions that hold more than noise of this level or less, and one that holds little else."""
    if not products.size:
        return np.empty((0, 0), np.float32), np.empty(0, np.float32)
    variances, vectors = np.linalg.eigh(products / count)
    edge, dropped = _edge(len(products), count), 0
    below = variances[variances <= level**2 * edge]
    if len(products) > _FEW and below.size:
        dropped = min(int(np.sum(variances <= min(level**2, below.mean()) * edge)), len(products) - 1)
    return vectors[:, dropped:].astype(np.float32), vectors[:, dropped * 3 // 4].astype(np.float32)


def _profile(noise: np.ndarray, present: np.ndarray) -> NoiseProfile:
    """How the noise is correlated from pixel to pixel, which all components share."""
    found = find_noise(Image(noise[None], ~present[None]))
    return NoiseProfile(1.0, found.loudest.bands) if found.kind == "correlated" else NoiseProfile(1.0)


def _sums(known: np.ndarray) -> np.ndarray:
    return np.maximum(known.reshape(len(known), -1).sum(1), 1)


def _column(numbers: np.ndarray, like: np.ndarray) -> np.ndarray:
    return numbers.astype(like.dtype).reshape(-1, *[1] * (like.ndim - 1))
