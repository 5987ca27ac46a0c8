"""How close a picture is to the clean one, by scikit-image's measures."""

import math

import numpy as np
from skimage import metrics

from tvflow_app.model.display import colours
from tvflow_app.model.documents import peak
from tvflow_app.model.frames import Frame
from tvflow_app.model.memory import remembered

_SSIM_WINDOW = 7


@remembered(64)
def full_scale(frame: Frame) -> float:
    return peak(frame.pixels if frame.clean is None else frame.clean)


def psnr(clean: np.ndarray, plane: np.ndarray, scale: float) -> float:
    """Infinite for equal pictures, and NaN if a value is missing."""
    with np.errstate(all="ignore"):
        return float(metrics.peak_signal_noise_ratio(*_floats(clean, plane, scale), data_range=1))


def ssim(clean: np.ndarray, plane: np.ndarray, scale: float) -> float:
    """NaN if a value is missing, or the picture is smaller than the measure's window."""
    if min(clean.shape[:2]) < _SSIM_WINDOW:
        return math.nan
    with np.errstate(all="ignore"):
        return float(
            metrics.structural_similarity(*_floats(clean, plane, scale), data_range=1, channel_axis=2)
        )


def _floats(clean: np.ndarray, plane: np.ndarray, scale: float) -> list[np.ndarray]:
    return [colours(each).astype(float) / scale for each in (clean, plane)]
