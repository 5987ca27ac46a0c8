"""Simulated examples on disk, in shards, so that making them can stop and resume."""

from pathlib import Path

import numpy as np

from training.simulation.dice import Dice, blur
from training.simulation.examples import KINDS, SIZE, Example, example
from training.simulation.scenes import Scenes
from tvflow.imaging.noise._bands import SIDE, band_energies, cosine_energies, to_opponent
from tvflow.imaging.noise._blocks import sample_blocks
from tvflow.imaging.noise._statistics import measure

SHARD = 2000
BLOCKS = (SIZE // SIDE) ** 2
CROP = 128
"""The part of each example that is kept for fitting the steering."""

Record = dict[str, np.ndarray]


def make_shard(scenes: Scenes, channels: int, number: int, folder: Path, size: int = SHARD) -> None:
    dice = Dice(channels, number)
    records: list[Record] = []
    while len(records) < size:
        if record := _record(example(scenes, dice, channels), dice):
            records.append(record)
    partial = folder.with_suffix(".part")
    partial.mkdir(parents=True, exist_ok=True)
    for name in records[0]:
        np.save(partial / name, np.stack([record[name] for record in records]))
    partial.rename(folder)


def column(shards: list[Path], name: str) -> np.ndarray:
    return np.concatenate([np.load(shard / f"{name}.npy") for shard in shards])


def _record(example: Example, dice: Dice) -> Record | None:
    kind, noisy, truth = example
    seen, valid = _damaged(noisy, dice) if kind != "none" else (noisy, None)
    if kind not in ("none", "dyes") and dice(0.1):
        seen = seen + _glare(dice, is_even=kind in ("white", "grain"))
    blocks = sample_blocks(seen[:, None], valid)
    statistics = measure(blocks) if len(blocks.missing) == BLOCKS else None
    if statistics is None:
        return None
    noise = sample_blocks((noisy - truth)[:, None], None).pixels / statistics.unit
    # Where photons are rare, the blocks that hold none are noisy too, and the others must answer for them.
    noisy_blocks = int(np.count_nonzero(noise.var((1, 2)).max(0)))
    share = len(statistics.which) / max(noisy_blocks, len(statistics.which))
    noise = noise.take(statistics.which, -1) * (share**0.5 if kind == "photons" else 1)

    def padded(values: np.ndarray, dtype: type) -> np.ndarray:
        rows: np.ndarray = np.zeros((BLOCKS, *values.shape[1:]), dtype)
        rows[: len(values)] = values
        return rows

    top, left = (dice.below(SIZE - CROP + 1) for _ in range(2))
    part = np.s_[:, top : top + CROP, left : left + CROP]
    return {
        "kind": np.array(list(KINDS).index(kind)),
        "count": np.array(len(statistics.which)),
        "unit": np.array(statistics.unit),
        "table": padded(statistics.table, np.float16),
        "means": padded(statistics.means, np.float32),
        "variances": padded(noise.var((1, 2)).mean(0), np.float32),
        "bands": band_energies(cosine_energies(to_opponent(noise.astype(np.float32)))).mean(1),
        "truth": truth[part].astype(np.float16),
        "noise": (noisy - truth)[part].astype(np.float16),
    }


def _glare(dice: Dice, is_even: bool) -> np.ndarray:
    """What outshines the scene. Without it the estimator takes a picture of high contrast for clean."""
    form = dice.pick(["stars", "patches", "hills"], [3, 1.5, 2 * is_even])
    if form == "hills":
        return dice.scale(0.5, 15) * dice.field(SIZE, dice.scale(30, 120))[..., 0]
    if form == "patches":
        light = (dice.field(SIZE, dice.scale(10, 50)) > dice.between(0.3, 1.8)).astype(np.float32)
    else:
        light = dice.uniform(0, 1, SIZE, SIZE, 1) ** 6 * 10
        light *= dice.uniform(0, 1, SIZE, SIZE, 1) < dice.scale(5e-5, 1e-3)
    return dice.scale(2, 1e5) * blur(light, dice.scale(0.3, 2))[..., 0].astype(np.float64)


def _damaged(noisy: np.ndarray, dice: Dice) -> tuple[np.ndarray, np.ndarray | None]:
    """The estimate must see through hot pixels and scattered gaps."""
    draws = dice.uniform(0, 1, 1, *noisy.shape[1:])
    if dice(0.03):
        return np.where(draws < dice.scale(5e-5, 3e-3), noisy.max() * dice.scale(1, 300), noisy), None
    return noisy, (draws > dice.between(0, 0.5) if dice(0.04) else None)
