"""Following the flows of an array's images step by step."""

import math
from collections.abc import Iterator

import numpy as np

from tvflow._memory import require_memory
from tvflow.grid.simd._lattice import Arena
from tvflow.imaging._crew import Crew
from tvflow.imaging._patch import Patch, bytes_needed
from tvflow.imaging._plan import Plan
from tvflow.imaging._source import Source
from tvflow.imaging._tiling import Tiling


def evolve(
    state: np.ndarray,
    tasks: list[tuple[Source, Plan, np.ndarray]],
    ends: list[float],
    data_range: float,
    crew: Crew,
) -> Iterator[tuple[float, np.ndarray, float]]:
    """The time, array and energy at 0 and at each of `ends`. The tasks write to views of `state`."""
    need = sum(bytes_needed(source.shape, plan, np.float64, len(plan.channels)) for source, plan, _ in tasks)
    require_memory(need, "flow keeps the whole image's state; crop it, or call denoise with a time")

    # An inner generator, so that a refusal comes at the call and not at the first step.
    def steps() -> Iterator[tuple[float, np.ndarray, float]]:
        flows = [_WholeFlow(*task, crew, data_range) for task in tasks]
        yield 0.0, state.copy(order="K"), math.fsum(flow.energy() for flow in flows)
        for end in ends:
            crew.map(next, [steps for flow in flows for steps in flow.steps])
            for flow in flows:
                flow.write()
            crew.advance(1 / len(ends))
            if end == ends[-1]:
                crew.finish()
            yield end, state.copy(order="K"), math.fsum(flow.energy() for flow in flows)

    return steps()


class _WholeFlow:
    """One image's flow in one piece, and in float64, in which the energy's last small falls still show."""

    def __init__(self, source: Source, plan: Plan, out: np.ndarray, crew: Crew, data_range: float) -> None:
        (window,) = Tiling(source.shape, [math.inf] * len(source.shape)).tiles()
        self._out = out
        self._patch = Patch(source, plan, window, window.core, np.float64, Arena(), crew.check)
        self._problems = [self._patch.problem(index, from_pilot=False) for index in range(len(plan.channels))]
        self._scales = [unit / data_range for unit in plan.transform.units]
        self.steps = list(map(self._patch.steps, self._problems, plan.channels))

    def write(self) -> None:
        for index, problem in enumerate(self._problems):
            self._patch.keep(index, problem)
        self._patch.write(self._out)

    def energy(self) -> float:
        pairs = zip(self._scales, self._problems, strict=True)
        return sum(scale * problem.against_steady_state().energy for scale, problem in pairs)
