"""One recorded run of training, which writes a candidate network into the work folder."""

import functools
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import torch

from training.corpus import SHARD, make_shard
from training.coupling import fit_coupling
from training.estimator import fit_estimator
from training.manifest import checksum, describe_data
from training.optimiser import TrainingRun
from training.recipes import RECIPES
from training.simulation.dice import Dice
from training.simulation.scenes import Scenes
from training.steering import fit_steering
from tvflow.networks._weights import SHIPPED, Network, preferring


def fit_network(name: str, data: Path, work: Path, effort: float, seed: int, refine: bool) -> None:
    """The networks that this one builds on are the work folder's candidates, or else the shipped ones."""
    full, candidates = RECIPES[name], work / "weights"
    recipe = full._replace(shards=math.ceil(effort * full.shards), steps=math.ceil(effort * full.steps))
    start = Network(SHIPPED / f"{name}.npy") if refine else None
    record = {
        "command": f"python -m training fit {name} DATA WORK --effort {effort:g} --seed {seed}"
        + " --refine" * refine,
        "seed": seed,
        "steps": recipe.steps,
        "data": describe_data(data),
        "start": f"the weights of SHA-256 {checksum(start.path)[:16]}" if start else "random weights",
    }
    scenes = functools.cache(lambda: Scenes.for_training(data, min(120, math.ceil(1200 * effort))))
    candidates.mkdir(parents=True, exist_ok=True)
    size = min(SHARD, math.ceil(effort * full.shards * SHARD))
    shards = [work / f"corpus-{seed}-{recipe.channels}-{size}-{number}" for number in range(recipe.shards)]
    for number, shard in enumerate(shards):
        if not shard.exists():
            make_shard(scenes(), Dice(seed, recipe.channels, number, 1), recipe.channels, shard, size)
    # Another command must not resume from this one's checkpoint.
    checkpoint = work / f"{name}-{seed}-{recipe.steps}{'-refined' * refine}.pt"
    run = TrainingRun(recipe, seed, checkpoint, start.weights if start else None)
    torch.manual_seed(seed)
    with preferring(candidates):
        if name == "coupling":
            weights = fit_coupling(scenes(), run)
        else:
            weights = (fit_estimator if name.startswith("estimator") else fit_steering)(shards, run)
    if start and recipe.kept:
        weights = {key: new + recipe.kept * (start.weights[key] - new) for key, new in weights.items()}
    card = {"layers": recipe.layers, "constants": recipe.constants, "training": record}
    save_network(candidates / f"{name}.npy", weights, card)


def save_network(path: Path, weights: dict[str, np.ndarray], card: dict[str, Any]) -> None:
    record = np.zeros((), [(field, "<f2", values.shape) for field, values in weights.items()])
    for field, values in weights.items():
        record[field] = values
    lines = ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in card.items())
    path.with_suffix(".json").write_text(f"{{\n{lines}\n}}\n", "utf-8")
    with (partial := path.with_suffix(".part")).open("wb") as file:
        np.save(file, record)
    partial.replace(path)
