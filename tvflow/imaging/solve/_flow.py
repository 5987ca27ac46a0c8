"""Following the flows of an array's images step by step."""

import math
from collections.abc import Iterator

import numpy as np

from tvflow._memory import require_memory
from tvflow.imaging._image import Image
from tvflow.imaging.plan._plan import Plan
from tvflow.imaging.solve._threads import Threads
from tvflow.imaging.solve._tile import Tile, bytes_needed
from tvflow.imaging.solve._tiling import Tiling
from tvflow.simd._lattice import Arena


def evolve(
    tasks: list[tuple[Image, Plan, np.ndarray]],
    ends: list[float],
    data_range: float,
    threads: Threads,
) -> Iterator[tuple[float, float]]:
    """The time and energy at 0 and at each of `ends`, when the tasks' outputs hold that state."""
    need = sum(bytes_needed(image.shape, plan, np.float64, len(plan.channels)) for image, plan, _ in tasks)
    require_memory(need, "flow keeps the whole image's state; crop it, or call denoise with a time")

    # An inner generator, so that a refusal comes at the call and not at the first step.
    def steps() -> Iterator[tuple[float, float]]:
        flows = [_WholeFlow(*task, threads, data_range) for task in tasks]
        yield 0.0, math.fsum(flow.energy() for flow in flows)
        for end in ends:
            threads.map(next, [steps for flow in flows for steps in flow.steps])
            for flow in flows:
                flow.write()
            threads.advance(1 / len(ends))
            if end == ends[-1]:
                threads.finish()
            yield end, math.fsum(flow.energy() for flow in flows)

    return steps()


class _WholeFlow:
    """One image's flow in one piece, and in float64, in which the energy's last small falls still show."""

    def __init__(
        self, image: Image, plan: Plan, out: np.ndarray, threads: Threads, data_range: float
    ) -> None:
        (window,) = Tiling(image.shape, [math.inf] * len(image.shape)).tiles()
        self._out = out
        self._tile = Tile(image, plan, window, window.core, np.float64, Arena(), threads.check)
        self._problems = [self._tile.problem(index, steady=False) for index in range(len(plan.channels))]
        self._scales = [unit / data_range for unit in plan.transform.units]
        self.steps = list(map(self._tile.steps, self._problems, plan.channels))

    def write(self) -> None:
        for index, problem in enumerate(self._problems):
            self._tile.keep(index, problem)
        self._tile.write(self._out)

    def energy(self) -> float:
        pairs = zip(self._scales, self._problems, strict=True)
        return sum(scale * problem.against_steady_state().energy for scale, problem in pairs)
