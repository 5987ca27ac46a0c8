"""How much better or worse tvflow makes a simulated example. It needs only the public interface."""

import math
import warnings
from typing import NamedTuple

import numpy as np

import tvflow
from training.simulation.examples import CLEAN_KINDS, Example

# A clean picture has no error to compare with, so it is given this one: a change as large counts as −3 dB.
_VISIBLE_CHANGE = 2 / 255
_BRIGHTNESS_BINS = 24


class Outcome(NamedTuple):
    gain: float
    """In dB."""
    sigma_error: float
    """The logarithm of the σ that was found over the true one, limited to ±3. It is NaN without noise."""
    change: float = 0.0
    """The RMS distance of the result from the input, in grey levels of 255."""
    has_note: bool = False


def outcome_of(example: Example) -> tuple[Outcome, np.ndarray]:
    """With no options. The second answer is the result."""
    with warnings.catch_warnings(action="ignore"):
        result = tvflow.solve(example.noisy, axes="SYX", workers=1)
    before, after = ((each - example.truth).astype(np.float64) ** 2 for each in (example.noisy, result.image))
    change, error = 255 * math.sqrt(np.mean((result.image - example.noisy) ** 2, dtype=np.float64)), math.nan
    if example.kind in CLEAN_KINDS or not before.any():
        before, after = before + _VISIBLE_CHANGE**2, after + _VISIBLE_CHANGE**2
    else:
        # What a composition adds has no noise, and the estimate is right not to count it.
        noisy = before[before > 0] if example.composition != "alone" else before
        error = sigma_error(result.noise.sigma, math.sqrt(noisy.mean()))
    weights = _even_weights(example.truth, before) if example.kind == "wide" else 1.0
    if example.composition == "loud":  # That background is noise too, and may be smoothed or left.
        weights = before > 0
    gain = 10 * math.log10(np.mean(weights * before) / np.mean(weights * after))
    return Outcome(gain, error, change, bool(result.notes)), result.image


def sigma_error(found: float, true: float) -> float:
    return min(math.log(max(found / true, math.exp(-3))), 3.0)


def _even_weights(truth: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """Every brightness counts by its own noise, or the brightest would decide alone."""
    logarithms = np.log(truth).ravel()
    bins = ((logarithms - logarithms.min()) / (np.ptp(logarithms) + 1e-6) * _BRIGHTNESS_BINS).astype(int)
    return (np.bincount(bins) / (np.bincount(bins, squares.ravel()) + 1e-12))[bins].reshape(truth.shape)
