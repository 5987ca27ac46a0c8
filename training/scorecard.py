"""The mean and the worst gain, and the error of σ, for each kind of picture and noise."""

import functools
import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import tvflow
from benchmarks.datasets import NOISY_SETS, Pair, psnr
from training.harm import outcome_of, sigma_error
from training.simulation import compositions, graphics
from training.simulation.dice import Dice
from training.simulation.examples import KINDS, example
from training.simulation.scenes import Scenes
from training.simulation.stacks import stack
from tvflow.networks._weights import SHIPPED, preferring

_SEED = 2
# In dB, by how much a candidate may fall behind: on a real set, on a simulated row, and at its worst.
_MOST_REAL_LOSS, _MOST_SIMULATED_LOSS, _MOST_HARM = 0.05, 0.5, 1.0


class Row(NamedTuple):
    mean: float
    worst: float
    sigma_error: float
    """The median size of the error of σ's logarithm."""
    before: float = math.nan
    """A real set's mean PSNR as it comes."""

    @classmethod
    def of(cls, gains: list[float], errors: list[float], before: float = math.nan) -> "Row":
        sizes = [abs(error) for error in errors if not math.isnan(error)]
        return cls(float(np.mean(gains)), min(gains), float(np.median(sizes)) if sizes else math.nan, before)

    def __str__(self) -> str:
        error = "" if math.isnan(self.sigma_error) else f"{math.expm1(self.sigma_error):.0%}"
        mean = f"{self.mean:+.2f}" + ("" if math.isnan(self.before) else f" = {self.before + self.mean:.2f}")
        return f"{mean} | {self.worst:+.2f} | {error}"


Card = dict[str, Row]


def score(folders: list[Path], data: Path | None, count: int) -> list[Card]:
    """For the weights in each folder: `count` simulated examples to a row, and the real sets in `data`."""
    with ProcessPoolExecutor(len(folders), get_context("spawn")) as pool:
        return list(pool.map(functools.partial(_card, data=data, count=count), folders))


def print_cards(shipped: Card, candidate: Card | None = None) -> None:
    cards = {"Shipped": shipped} | ({"Candidate": candidate} if candidate else {})
    print("| Kind |", *(f"{name}: mean gain | Worst | Error of σ |" for name in cards))
    print("|---" * (1 + 3 * len(cards)) + "|")
    for name in shipped:
        print(f"| {name} |", *(f"{card[name]} |" for card in cards.values()))


def losses(shipped: Card, candidate: Card) -> list[str]:
    """The reasons why the candidate must not ship."""
    found = []
    for name, old in shipped.items():
        new, allowed = candidate[name], _MOST_SIMULATED_LOSS if math.isnan(old.before) else _MOST_REAL_LOSS
        if not new.mean >= old.mean - allowed:
            found.append(f"{name}: the mean gain falls from {old.mean:+.2f} to {new.mean:+.2f} dB")
        if not new.worst >= min(old.worst, 0) - _MOST_HARM:
            found.append(f"{name}: the worst gain falls from {old.worst:+.2f} to {new.worst:+.2f} dB")
    change = np.mean([candidate[name].mean - old.mean for name, old in shipped.items()])
    return found + [f"the mean of all rows falls by {-change:.3f} dB"] * bool(change < 0)


def _card(folder: Path = SHIPPED, *, data: Path | None, count: int) -> Card:
    scenes, card = Scenes.held_out(count, _SEED), {}
    with preferring(folder):
        for number, (name, choice) in enumerate(_simulated_rows()):
            # A row that names no channels takes grey and colour in turn.
            choices = [{"channels": 1 + index % 2 * 2, **choice} for index in range(count)]
            examples = (example(scenes, Dice(_SEED, number, n), **each) for n, each in enumerate(choices))
            outcomes = [outcome_of(each)[0] for each in examples]
            card[name] = Row.of([each.gain for each in outcomes], [each.sigma_error for each in outcomes])
        card["Stacks"] = _stacks(scenes, 2 * count)
        return card | {name: _real(load(data)) for name, load in NOISY_SETS.items() if data}


def _simulated_rows() -> Iterator[tuple[str, dict[str, Any]]]:
    for kind, odds in KINDS.items():
        for channels, word, often in zip((1, 3), ("grey", "colour"), odds, strict=True):
            if often >= 2 and kind != "drawn":
                yield f"Noise: {kind}, {word}", {"kind": kind, "channels": channels, "composition": "alone"}
    for form in graphics.FORMS:
        yield f"Clean {form}", {"kind": "drawn", "form": form}
    for form in ("text", "plot", "code", "labels"):
        yield f"Noisy {form}", {"kind": "white", "form": form, "composition": "alone"}
    for composition in list(compositions.FORMS)[1:]:
        yield f"Composed: {composition}", {"kind": "white", "composition": composition}


def _stacks(scenes: Scenes, count: int) -> Row:
    gains, errors = [], []
    for index in range(count):
        noisy, truth = stack(scenes, Dice(_SEED, index), 1 if index % 4 else 3)
        result, sigma = tvflow.solve(noisy, axes="SZYX", workers=1), float(np.std(noisy - truth))
        if sigma:
            gains.append(20 * math.log10(sigma / np.std(result.image - truth)))
            errors.append(sigma_error(result.noise.sigma, sigma))
    return Row.of(gains, errors)


def _real(pairs: list[Pair]) -> Row:
    befores, gains, errors = [], [], []
    for _, noisy, truth in pairs:
        result = tvflow.solve(noisy, workers=1)
        befores.append(psnr(noisy, truth))
        gains.append(psnr(result.image, truth) - befores[-1])
        errors.append(sigma_error(result.noise.sigma, float(np.std(noisy - truth))))
    return Row.of(gains, errors, float(np.mean(befores)))
