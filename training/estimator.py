"""Fitting the network that finds the noise."""

from pathlib import Path

import numpy as np
import torch
from torch import nn

from training.corpus import BLOCKS, column
from training.optimiser import TrainingRun, fit
from training.simulation.dice import Dice
from training.simulation.examples import CLEAN_KINDS, KINDS
from tvflow.imaging.noise._bands import LUMA_BANDS, TRANSPOSED
from tvflow.networks._estimator import ROUNDS, ROWS, run_estimator

_WIDTH, _CONTEXT, _HEADS = 48, 96, 4
_BATCH = 32
# Against 1 for missing some noise. Overstating it does the most harm where there is little or none.
_COST_OF_TOO_MUCH, _COST_OF_LOST_TEXTURE = 1.1, 2.3
# A real camera's own denoiser hides more of its noise than the simulated one does.
_COST_IF_FINISHED = 0.55
# From each share of the steps on, this share of the examples is in use.
_ROUNDS = ((0.0, 0.5), (0.25, 0.75), (0.45, 1.0))
_HARMFUL, _ODDS_OF_FAILURES = 1.0, 5


def new_estimator(statistics: int, bands: int) -> nn.ParameterDict:
    shapes = {"first": (statistics, 2 * _WIDTH), "second": (2 * _WIDTH, _WIDTH)}
    for number in range(ROUNDS):
        layers = {
            "attend": (_WIDTH, _HEADS),
            "pooled": (_HEADS * _WIDTH, _CONTEXT),
            "measured": (_HEADS * statistics, _CONTEXT),
            "think": (_CONTEXT, _CONTEXT),
            "thought": (_CONTEXT, _CONTEXT),
            "tell": (_CONTEXT, _WIDTH),
            "hidden": (_WIDTH, _WIDTH),
            "update": (_WIDTH, _WIDTH),
        }
        shapes |= {f"{name}{number}": shape for name, shape in layers.items()}
    zeros = {
        "first_bias": (2 * _WIDTH,),
        "context_bias": (_CONTEXT,),
        "whole_bias": (2 + bands,),
        "whole_out": (_CONTEXT, 2 + bands),
        "level_out": (_WIDTH, 1),
    }
    weights = {name: 0.6 * torch.randn(shape) / shape[0] ** 0.5 for name, shape in shapes.items()}
    weights |= {name: torch.zeros(shape) for name, shape in zeros.items()}
    return nn.ParameterDict({name: nn.Parameter(values) for name, values in weights.items()})


def fit_estimator(shards: list[Path], run: TrainingRun) -> dict[str, np.ndarray]:
    tables, counts, variances, bands, kinds = (
        torch.from_numpy(column(shards, name)) for name in ("table", "count", "variances", "bands", "kind")
    )

    def are(*names: str) -> torch.Tensor:
        return torch.isin(kinds, torch.tensor([list(KINDS).index(name) for name in names]))

    is_clean, is_dyes = are(*CLEAN_KINDS), are("dyes")
    too_much = torch.where(is_clean | are("faint"), _COST_OF_LOST_TEXTURE, _COST_OF_TOO_MUCH)
    too_much[are("finished")] = _COST_IF_FINISHED
    shapes = torch.log(bands / (variances.sum(1) / counts + 1e-12)[:, None] + 0.01).float() / 2
    network = new_estimator(tables.shape[2], bands.shape[1])
    no_noise = run.recipe.constants["no_noise"]

    def assess(chosen: torch.Tensor, blocks: int, turned: bool) -> tuple[torch.Tensor, torch.Tensor]:
        """The loss, and for each example the logarithm of the factor by which its noise is overstated."""
        table, wanted_bands = tables[chosen, :blocks].float(), shapes[chosen]
        if turned:
            for values in (table, wanted_bands):
                values[..., :LUMA_BANDS] = values[..., TRANSPOSED]
        present = (torch.arange(blocks) < counts[chosen, None]).float()
        answer = run_estimator(network, table, present[..., None], torch.exp)
        wanted = (torch.log(variances[chosen, :blocks] + 1e-12) / 2).clip(no_noise)
        misses = _cost(answer.levels, wanted, too_much[chosen, None], no_noise)
        shares = present * torch.exp(wanted / 2)
        found, true = _log_mean(answer.levels, present), _log_mean(wanted, present)
        overall = _cost(found, true, too_much[chosen], no_noise)
        wrong_shape = (answer.bands - wanted_bands).abs().mean(1) * ~is_clean[chosen]
        mistaken = nn.functional.binary_cross_entropy_with_logits(answer.unrelated, is_dyes[chosen].float())
        return (
            (misses * shares).sum(1) / shares.sum(1) + overall + wrong_shape
        ).mean() + mistaken, found - true

    odds = np.zeros(len(tables))
    totals, seen = odds, 0

    def loss(dice: Dice, done: float) -> torch.Tensor:
        nonlocal totals, seen
        # The search for failures: examples are held back, and those that then come out worst count more.
        if (due := round(len(tables) * max(share for start, share in _ROUNDS if start <= done))) > seen:
            with torch.no_grad():
                parts = torch.arange(seen, due).split(256)
                excess = torch.cat([assess(part, BLOCKS, False)[1] for part in parts]).numpy()
            odds[seen:due] = np.where(excess > _HARMFUL, _ODDS_OF_FAILURES if seen else 1, 1)
            print(f"{np.mean(excess > _HARMFUL):.1%} of {due - seen} new examples fail", flush=True)
            totals, seen = odds.cumsum(), due
        chosen = torch.from_numpy(totals.searchsorted(dice.random.uniform(0, totals[-1], _BATCH)))
        # A part of each picture stands for a small one.
        return assess(chosen, BLOCKS if dice(0.7) else ROWS * (1 + dice.below(5)), dice(0.5))[0]

    return fit(network, loss, 0.003, run)


def _cost(found: torch.Tensor, wanted: torch.Tensor, too_much: torch.Tensor, no_noise: float) -> torch.Tensor:
    """Saying less than `no_noise` of a clean picture is free."""
    miss = too_much * (found - wanted).clip(0) + (wanted - found).clip(0) * (wanted > no_noise)
    # The square makes the network take the middle way where it cannot tell noise from texture.
    return miss + 0.3 * miss.clip(max=4) * miss


def _log_mean(levels: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
    return torch.log((torch.exp(2 * levels.clip(max=10)) * present).sum(1) / present.sum(1)) / 2
