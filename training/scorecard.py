"""The mean and the worst gain, and the error of σ, for each kind of picture and noise."""

import functools
import math
from collections.abc import Callable, Iterator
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
# In dB, by how much a candidate's mean may fall behind on a real set, and on a simulated row.
_MOST_REAL_LOSS, _MOST_SIMULATED_LOSS = 0.05, 0.5


class Row(NamedTuple):
    gains: list[float]
    sigma_errors: list[float]
    before: float = math.nan
    """A real set's mean PSNR as it comes."""

    def __str__(self) -> str:
        sizes = [abs(error) for error in self.sigma_errors if not math.isnan(error)]
        error, mean = f"{math.expm1(np.median(sizes)):.0%}" if sizes else "", np.mean(self.gains)
        after = "" if math.isnan(self.before) else f" = {self.before + mean:.2f}"
        return f"{mean:+.2f}{after} | {min(self.gains):+.2f} | {error}"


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
        changes, allowed = np.subtract(candidate[name].gains, old.gains), _MOST_REAL_LOSS
        if math.isnan(old.before):  # A row is a small sample, in which one example can move by 10 dB.
            allowed = _MOST_SIMULATED_LOSS + 2 * changes.std() / math.sqrt(len(changes))
        if not changes.mean() >= -allowed:
            found.append(f"{name}: the mean gain falls by {-changes.mean():.2f} dB")
    before, after = (np.concatenate([row.gains for row in card.values()]) for card in (shipped, candidate))
    measures: dict[str, Callable[[np.ndarray], float]] = {
        "the sum of all gains falls": lambda gains: -gains.sum(),
        "more examples lose over 0.5 dB": lambda gains: int(np.sum(gains < -0.5)),
        "the sum of all losses grows": lambda gains: -gains.clip(max=0).sum(),
        "the worst loss grows": lambda gains: -min(gains.min(), 0),
    }
    return found + [reason for reason, badness in measures.items() if badness(after) > badness(before)]


def _card(folder: Path = SHIPPED, *, data: Path | None, count: int) -> Card:
    scenes, card = Scenes.held_out(count, _SEED), {}
    with preferring(folder):
        for number, (name, choice) in enumerate(_simulated_rows()):
            # A row that names no channels takes grey and colour in turn.
            choices = [{"channels": 1 + index % 2 * 2, **choice} for index in range(count)]
            examples = (example(scenes, Dice(_SEED, number, n), **each) for n, each in enumerate(choices))
            outcomes = [outcome_of(each)[0] for each in examples]
            card[name] = Row([each.gain for each in outcomes], [each.sigma_error for each in outcomes])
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
    return Row(gains, errors)


def _real(pairs: list[Pair]) -> Row:
    befores, gains, errors = [], [], []
    for _, noisy, truth in pairs:
        result = tvflow.solve(noisy, workers=1)
        befores.append(psnr(noisy, truth))
        gains.append(psnr(result.image, truth) - befores[-1])
        errors.append(sigma_error(result.noise.sigma, float(np.std(noisy - truth))))
    return Row(gains, errors, float(np.mean(befores)))
