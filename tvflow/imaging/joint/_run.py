"""One call's work with `joint` on an array in memory."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tvflow._memory import require_memory
from tvflow.imaging._inputs import arranged_weights, check_weights, loaded, part_in
from tvflow.imaging._options import Options
from tvflow.imaging._results import Result, Step
from tvflow.imaging.joint._pieces import Pieces, masked_like
from tvflow.imaging.model._model import PLAIN_LAM
from tvflow.imaging.noise._noise import Noise
from tvflow.imaging.plan._schedule import NEARLY_STEADY, Schedule
from tvflow.imaging.solve._threads import Progress


class JointRun:
    """As a `Run`, for `joint_options`."""

    def __init__(self, array: np.ndarray, options: Options) -> None:
        self._array, self._options = array, options
        self._pieces, self._box = (
            Pieces(array.shape, array.dtype, options),
            tuple(map(slice, [0] * array.ndim, array.shape)),
        )
        self._weights = loaded(arranged_weights(options.weights, self._pieces.axes))
        if self._weights is not None:
            check_weights(float(self._weights.min()), float(self._weights.max()))

    @property
    def noise(self) -> Noise:
        return self._pieces.result(self._array, replace(self._options, time=0), self._box).noise

    def solve(self) -> Result[np.ndarray]:
        result = self._pieces.result(self._array, self._options, self._box)
        return replace(result, image=masked_like(result.image, self._array))

    def flow(self) -> Iterator[Step[np.ndarray]]:
        options, windows = self._options, self._pieces.windows(self._box)
        require_memory(
            16 * self._array.size, "flow keeps the whole image's state; crop it, or call denoise with a time"
        )
        pieces = [
            self._pieces.piece(each, self._array[each.box], part_in(self._weights, each.box))
            for each in windows
        ]
        loudest = max(piece.sigmas.max() for piece in pieces) * np.max(options.strength)
        if options.time is None and options.dt != math.inf and loudest:
            lam = options.lam or PLAIN_LAM * self._pieces.data_range / loudest
            options = replace(options, time=NEARLY_STEADY / lam)
        times = [0.0, *(Schedule.of(options.dt, options.time).ends() if loudest else ())]
        flows = [piece.flow(replace(options, progress=None)) for piece in pieces]
        progress: Progress = options.progress or (lambda _: None)

        def step(number: int, time: float) -> Step[np.ndarray]:
            state, total = np.empty(self._array.shape, self._pieces.storage.dtype), 0.0
            for window, (pixels, energy) in zip(windows, map(next, flows), strict=True):
                state[window.core], total = pixels[window.local(window.core)], total + energy
            progress((number + 1) / len(times))
            return Step(time, masked_like(state, self._array), total)

        return itertools.starmap(step, enumerate(times))
