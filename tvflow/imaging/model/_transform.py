"""From stored values to the solver's channels, and back, so that an image keeps its light."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tvflow.grid._domain import Box
from tvflow.imaging.noise._bands import OPPONENT
from tvflow.imaging.noise._profile import NoiseProfile
from tvflow.imaging.noise._stabiliser import Stabiliser
from tvflow.scheme._flux import times
from tvflow.simd._kernel import Stencil
from tvflow.simd._lattice import Lattice
from tvflow.simd._loop import Field


@dataclass(frozen=True)
class Transform:
    """Takes off `offset`, turns RGB into `opponent` colours if asked, and divides by `units`."""

    offset: float
    units: tuple[float, ...]
    opponent: bool = False
    untouched: tuple[int, ...] = ()
    """The stored channels that are to stay as they are."""
    stabiliser: Stabiliser | None = None
    """It comes before all the rest, which is linear."""
    removed: NoiseProfile | None = None
    """The noise that the flow takes from the stabilised values, whose mean is not that of the stored ones."""

    def load(self, pixels: np.ndarray, lattice: Lattice) -> np.ndarray:
        """The channels of finite (channels, *space) `pixels`. An axis of length 1 is repeated to fit."""
        field = lattice.zeros(len(self.units))
        with lattice.arena.temporarily():
            centred = lattice.arena.array(pixels.shape[1:], np.float64)
            for plane, goal, unit in zip(pixels, lattice.view(field), self._stored_units, strict=True):
                values = self.stabiliser.forward(plane) if self.stabiliser else plane
                np.subtract(values, self.offset, out=centred, dtype=np.float64)
                np.multiply(centred, 1 / unit, out=goal, casting="unsafe")
        if self.opponent:
            _mix(lattice, field, *self._matrix.ravel().tolist())
        return field

    def restore(
        self, field: np.ndarray, lattice: Lattice, box: Box, shape: tuple[int, ...]
    ) -> Iterator[np.ndarray]:
        """Each channel's values in `box`, as float64 of `shape` in one buffer. `field` is used up."""
        if self.opponent:
            _mix(lattice, field, *np.linalg.inv(self._matrix).ravel().tolist())
        with lattice.arena.temporarily():
            values = lattice.arena.array(shape, np.float64)
            for plane, unit in zip(lattice.view(field), self._stored_units, strict=True):
                part = plane[box]
                if part.shape != shape:
                    part = part.mean(axis=tuple(np.flatnonzero(np.equal(shape, 1))), keepdims=True)
                np.multiply(part, unit, out=values, dtype=np.float64)
                values += self.offset
                if self.stabiliser and self.removed:
                    values[...] = self.stabiliser.inverse(values, self.removed.variance_at(values))
                yield values

    def steepest(self, highest: float) -> float:
        """What the stabiliser can multiply an error by, in values up to `highest`."""
        return float(self.stabiliser.slope(highest)) if self.stabiliser else 1.0

    @property
    def _stored_units(self) -> tuple[float, ...]:
        return self.units[:1] * 3 if self.opponent else self.units

    @property
    def _matrix(self) -> np.ndarray:
        return OPPONENT * np.divide(self.units[0], self.units)[:, None]


@Stencil
def _mix(field: Field, *matrix: Any) -> None:
    for channel, value in enumerate(
        times([matrix[:3], matrix[3:6], matrix[6:]], [field[c] for c in range(3)])
    ):
        field[channel] = value
