"""Simulated examples on disk, in shards, so that making them can stop and resume."""

from pathlib import Path

import numpy as np

from training.simulation.dice import Dice, blur
from training.simulation.examples import CLEAN_KINDS, KINDS, SIZE, Example, example
from training.simulation.scenes import Scenes
from tvflow.imaging.noise._bands import SIDE, band_energies, cosine_energies, to_opponent
from tvflow.imaging.noise._blocks import Blocks, blocks_at
from tvflow.imaging.noise._estimate import sample_past_marks
from tvflow.imaging.noise._stabiliser import Stabiliser, corrected, guess_stabiliser
from tvflow.imaging.noise._statistics import measure

SHARD = 2000
BLOCKS = (SIZE // SIDE) ** 2
CROP = 128
"""The part of each example that is kept for fitting the steering."""

_BIAS_KNOTS = 16

Record = dict[str, np.ndarray]


def make_shard(scenes: Scenes, dice: Dice, channels: int, folder: Path, size: int = SHARD) -> None:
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
    kind, noisy, truth = example.kind, example.noisy, example.truth
    if kind in ("phone", "finished"):
        truth = truth + _bias(noisy, truth)
    seen, valid = (noisy, None) if kind in CLEAN_KINDS else _damaged(noisy, dice)
    if kind not in (*CLEAN_KINDS, "dyes", "wide") and example.composition == "alone" and dice(0.1):
        seen = seen + _glare(dice, is_even=kind in ("white", "grain"))
    blocks, _ = sample_past_marks(seen[:, None], valid)
    if not blocks.missing.size:
        return None
    noise = blocks_at(blocks.corners, (noisy - truth)[:, None], None).pixels
    if stabiliser := _stabiliser(blocks, noise, dice):
        noise = stabiliser.forward(blocks.pixels) - stabiliser.forward(blocks.pixels - noise)
        blocks = blocks.changed(stabiliser.forward)
        noisy, truth = stabiliser.forward(noisy), stabiliser.forward(truth)
        truth += np.mean(noisy - truth)
    statistics = measure(blocks)
    if statistics is None:
        return None
    # Where photons are rare, the blocks that hold none are noisy too, and the others must answer for them.
    noisy_blocks = int(np.count_nonzero(noise.var((1, 2)).max(0)))
    share = len(statistics.which) / max(noisy_blocks, len(statistics.which))
    if example.composition in ("holes", "surrounded", "captioned") and valid is None:
        noise /= np.sqrt(1 - blocks.missing)  # Marks have no noise, and do not count.
    noise = noise.take(statistics.which, -1) * ((share**0.5 if kind == "photons" else 1) / statistics.unit)

    def padded(values: np.ndarray, dtype: type) -> np.ndarray:
        rows: np.ndarray = np.zeros((BLOCKS, *values.shape[1:]), dtype)
        rows[: len(values)] = values
        return rows

    def stored(values: np.ndarray) -> np.ndarray:
        return (values / statistics.unit).clip(-6e4, 6e4).astype(np.float16)

    top, left = (dice.below(SIZE - CROP + 1) for _ in range(2))
    part = np.s_[:, top : top + CROP, left : left + CROP]
    middle = float(np.median(truth[part][:, ::8, ::8]))
    # All is in the statistics' unit, and counted from the middle, so that float16 serves.
    return {
        "kind": np.array(list(KINDS).index(kind)),
        "count": np.array(len(statistics.which)),
        "table": padded(statistics.table, np.float16),
        "means": padded((statistics.means - middle) / statistics.unit, np.float32),
        "flatness": padded(statistics.flatness, np.float16),
        "variances": padded(noise.var((1, 2)).mean(0).clip(0, 1e8), np.float32),
        "bands": band_energies(cosine_energies(to_opponent(noise.astype(np.float32)))).mean(1),
        "truth": stored(truth[part] - middle),
        "noise": stored((noisy - truth)[part]),
    }


def _bias(noisy: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The mean of the noise at each value, after a tone curve. No B can mend it, so it counts as picture."""
    planes = []
    for places, noise in zip(np.sqrt(truth.clip(0, 1)) * (_BIAS_KNOTS - 1), noisy - truth, strict=True):
        bins = np.rint(places).astype(np.intp).ravel()
        sums, counts = (np.bincount(bins, weights, _BIAS_KNOTS) for weights in (noise.ravel(), None))
        planes.append(np.interp(places, range(_BIAS_KNOTS), sums / (counts + 50)))
    return np.float32(noisy != truth) * np.array(planes, np.float32)


def _stabiliser(blocks: Blocks, noise: np.ndarray, dice: Dice) -> Stabiliser | None:
    """As in the estimate's first look, which goes by the detail, or in its second, which knows the noise."""
    guess = guess_stabiliser(blocks.pixels)
    if not guess or dice(0.6):
        return guess
    noisy, truth = guess.forward(blocks.pixels), guess.forward(blocks.pixels - noise)
    levels = (noisy - truth).std((1, 2)).mean(0)
    return corrected(guess, noisy.mean((0, 1, 2))[levels > 0], levels[levels > 0])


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
