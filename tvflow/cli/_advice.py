"""Remarks on inputs that are denoised as asked, but perhaps not as meant."""

import numpy as np

from tvflow import Result

# Values that vary by less than this lose much of their signal when the result is rounded.
_FEW_COUNTS = 1.5
_SAMPLE_SIZE = 100_000


def advice(noisy: np.ndarray, result: Result) -> list[str]:
    if result.newton_iterations == 0:
        return []
    remarks, axes = [], result.settings["axes"]
    # tifffile, for one, labels any four planes as RGBA unless it is told otherwise.
    if axes.endswith("SYX") and noisy.shape[-3] == 4:
        remarks.append(
            "the fourth plane counts as alpha and is left as it is; if the planes are dyes or frames, give "
            f"--axes {axes.replace('S', 'C')}"
        )
    if noisy.dtype.kind in "ui" and _deviation(noisy) < _FEW_COUNTS:
        remarks.append(
            "the values span so few whole numbers that rounding loses faint detail; to keep it, save the "
            "input with floats"
        )
    return remarks


def _deviation(values: np.ndarray) -> float:
    places = np.linspace(0, values.size - 1, min(values.size, _SAMPLE_SIZE), dtype=np.intp)
    return float(values[np.unravel_index(places, values.shape)].std())
