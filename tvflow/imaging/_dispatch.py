"""The run that an array in memory calls for. Some arrays are turned into other images, which `Run` solves."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from tvflow.imaging._inputs import in_memory, joint_options
from tvflow.imaging._options import Options
from tvflow.imaging._period import ONE_PLANE, Period
from tvflow.imaging._results import Result, Step
from tvflow.imaging._run import Run
from tvflow.imaging.encodings._parts import Parts, has_parts
from tvflow.imaging.joint._run import JointRun
from tvflow.imaging.noise._noise import Noise


class AnyRun(Protocol):
    @property
    def noise(self) -> Noise: ...
    def solve(self) -> Result[np.ndarray]: ...
    def flow(self) -> Iterator[Step[np.ndarray]]: ...


def run_for(image: Any, options: Options, *, reported: bool = False, period: Period | None = None) -> AnyRun:
    """The arguments are those of `Run`."""
    array, options = in_memory(image, options)
    if has_parts(array.dtype, options):
        return _RunOnParts(array, options, reported)
    if joint := joint_options(array.shape, options):
        return JointRun(array, joint)
    return Run(array, options, reported=reported, period=period)


class _RunOnParts:
    def __init__(self, array: np.ndarray, options: Options, reported: bool) -> None:
        self._array, self._parts = array, Parts(array, options)
        self._run = run_for(
            self._parts.split(array), self._parts.options, reported=reported, period=ONE_PLANE
        )

    @property
    def noise(self) -> Noise:
        return self._run.noise

    def solve(self) -> Result[np.ndarray]:
        result, parts = self._run.solve(), self._parts
        return replace(
            result, image=parts.join(self._array, result.image), settings=parts.settings(result.settings)
        )

    def flow(self) -> Iterator[Step[np.ndarray]]:
        return (replace(step, image=self._parts.join(self._array, step.image)) for step in self._run.flow())
