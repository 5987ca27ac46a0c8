"""Fits every weight that tvflow ships, and writes it into the package.

Run the same command again to resume. To fit a network anew, delete its checkpoint from the work folder.
"""

import argparse
import functools
import math
from pathlib import Path

import numpy as np

from training.corpus import SHARD, make_shard
from training.coupling import fit_coupling
from training.estimator import fit_estimator
from training.optimiser import Course
from training.simulation.scenes import Scenes
from training.steering import fit_steering
from tvflow.networks._weights import FOLDER, fitted_name, fitted_weights

# For grey and for colour.
_SHARDS = {1: 28, 3: 18}
_ESTIMATOR_STEPS = {1: 40_000, 3: 35_000}
_STEERING_STEPS = {1: 90_000, 3: 70_000}
_COUPLING_STEPS = 30_000


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds photos/ and cells/")
    parser.add_argument("work", type=Path, help="a folder for examples and checkpoints, with 15 GB free")
    parser.add_argument("--effort", type=float, default=1.0, help="multiplies the examples and the steps")
    parser.add_argument("--refine", action="store_true", help="start from the weights that tvflow has now")
    arguments = parser.parse_args()
    work, effort = arguments.work, arguments.effort
    work.mkdir(parents=True, exist_ok=True)
    scenes = functools.cache(lambda: Scenes(arguments.data, min(120, math.ceil(1200 * effort))))

    def scaled(count: int) -> int:
        return math.ceil(effort * count)

    def course(name: str, steps: int) -> Course:
        return Course(scaled(steps), work / f"{name}.pt", fitted_weights(name) if arguments.refine else None)

    for channels, count in _SHARDS.items():
        shards = [work / f"corpus-{channels}-{number:03}" for number in range(scaled(count))]
        for number, shard in enumerate(shards):
            if not shard.exists():
                make_shard(scenes(), channels, number, shard, min(SHARD, scaled(count * SHARD)))
        name = fitted_name("estimator", channels)
        _ship(name, fit_estimator(shards, course(name, _ESTIMATOR_STEPS[channels])))
        name = fitted_name("steering", channels)
        _ship(name, fit_steering(shards, course(name, _STEERING_STEPS[channels])))
    _ship("coupling", fit_coupling(scenes(), course("coupling", _COUPLING_STEPS)))


def _ship(name: str, weights: dict[str, np.ndarray]) -> None:
    """The later stages build on what tvflow itself loads."""
    record = np.zeros((), [(field, "<f2", values.shape) for field, values in weights.items()])
    for field, values in weights.items():
        record[field] = values
    np.save(partial := FOLDER / f"{name}.part.npy", record)
    partial.replace(FOLDER / f"{name}.npy")
    fitted_weights.cache_clear()


if __name__ == "__main__":
    main()
