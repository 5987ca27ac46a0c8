"""The noise of an array, which may hold many independent images."""

import statistics
from dataclasses import dataclass, replace

import numpy as np

from tvflow.imaging._axes import Layout
from tvflow.imaging._noise_model import NoiseModel


@dataclass(frozen=True, repr=False)
class Noise:
    """The noise that `estimate_noise` found. Pass it as `noise=` to treat other images alike.

    It holds an estimate for each frame and channel of a stack. On another array these are used along the
    axes that have the same letter and length, and the median one along the others. It can be pickled.

    Attributes
    ----------
    kind : str
        "white", "correlated" (cameras, JPEG) or "signal-dependent" (photon noise).
    sigma : float
        The standard deviation, in the image's own values; for a stack, the median over its images.
    """

    __module__ = "tvflow"

    _models: tuple[NoiseModel, ...]
    _stack_axes: str = ""
    _stack_shape: tuple[int, ...] = ()
    _strength: float = 1.0

    @property
    def kind(self) -> str:
        return _median(self._models).kind

    @property
    def sigma(self) -> float:
        return self._strength * statistics.median(model.sigma for model in self._models)

    def __repr__(self) -> str:
        return f"Noise(kind={self.kind!r}, sigma={self.sigma:.4g})"

    @classmethod
    def _of(cls, model: NoiseModel) -> "Noise":
        return cls((model,))

    def _times(self, strength: float) -> "Noise":
        return replace(self, _strength=self._strength * strength)

    def _for_each_image(self, layout: Layout) -> list[NoiseModel]:
        """The models to assume for `layout.images`."""
        unmatched = dict(enumerate(zip(self._stack_axes, self._stack_shape, strict=True)))
        matches = {}
        for theirs, axis in enumerate(zip(layout.stack_axes, layout.stack_shape, strict=True)):
            ours = next((ours for ours, candidate in unmatched.items() if candidate == axis), None)
            if ours is not None:
                matches[ours] = theirs
                del unmatched[ours]
        numbers = np.arange(len(self._models)).reshape(self._stack_shape)
        chosen = []
        for index in np.ndindex(layout.stack_shape):
            where = tuple(
                index[matches[ours]] if ours in matches else slice(None) for ours in range(numbers.ndim)
            )
            model = _median(tuple(self._models[number] for number in np.ravel(numbers[where])))
            luma, chroma = model.levels
            chosen.append(replace(model, levels=(self._strength * luma, self._strength * chroma)))
        return chosen


def _median(models: tuple[NoiseModel, ...]) -> NoiseModel:
    return sorted(models, key=lambda model: model.sigma)[len(models) // 2]
