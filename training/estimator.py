"""Fitting the network that finds the noise."""

from pathlib import Path

import numpy as np
import torch
from torch import nn

from training.corpus import BLOCKS, column
from training.optimiser import Course, fit
from training.simulation.dice import Dice
from training.simulation.examples import KINDS
from tvflow.imaging.noise._bands import LUMA_BANDS, TRANSPOSED
from tvflow.networks._estimator import NO_NOISE, ROUNDS, ROWS, judge

_WIDTH, _CONTEXT, _HEADS = 48, 96, 4
_BATCH = 32
# Against 1 for missing some noise. Overstating it does the most harm where there is little or none.
_COST_OF_TOO_MUCH, _COST_OF_LOST_TEXTURE = 1.1, 2.3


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
    torch.manual_seed(0)
    weights = {name: 0.6 * torch.randn(shape) / shape[0] ** 0.5 for name, shape in shapes.items()}
    weights |= {name: torch.zeros(shape) for name, shape in zeros.items()}
    return nn.ParameterDict({name: nn.Parameter(values) for name, values in weights.items()})


def fit_estimator(shards: list[Path], course: Course) -> dict[str, np.ndarray]:
    tables, counts, variances, bands, kinds = (
        torch.from_numpy(column(shards, name)) for name in ("table", "count", "variances", "bands", "kind")
    )
    is_clean, is_dyes, is_faint = (kinds == list(KINDS).index(kind) for kind in ("none", "dyes", "faint"))
    too_much = torch.where(is_clean | is_faint, _COST_OF_LOST_TEXTURE, _COST_OF_TOO_MUCH)
    shapes = torch.log(bands / (variances.sum(1) / counts + 1e-12)[:, None] + 0.01).float() / 2
    network = new_estimator(tables.shape[2], bands.shape[1])

    def loss(dice: Dice) -> torch.Tensor:
        chosen = torch.from_numpy(dice.random.integers(len(tables), size=_BATCH))
        # A part of each picture stands for a small one.
        blocks = BLOCKS if dice(0.7) else ROWS * (1 + dice.below(5))
        table, wanted_bands = tables[chosen, :blocks].float(), shapes[chosen]
        if dice(0.5):
            for values in (table, wanted_bands):
                values[..., :LUMA_BANDS] = values[..., TRANSPOSED]
        present = (torch.arange(blocks) < counts[chosen, None]).float()
        verdict = judge(network, table, present[..., None], torch.exp)
        wanted = (torch.log(variances[chosen, :blocks] + 1e-12) / 2).clip(NO_NOISE)
        misses = _cost(verdict.levels, wanted, too_much[chosen, None])
        shares = present * torch.exp(wanted / 2)
        overall = _cost(_log_mean(verdict.levels, present), _log_mean(wanted, present), too_much[chosen])
        wrong_shape = (verdict.bands - wanted_bands).abs().mean(1) * ~is_clean[chosen]
        mistaken = nn.functional.binary_cross_entropy_with_logits(verdict.unrelated, is_dyes[chosen].float())
        return ((misses * shares).sum(1) / shares.sum(1) + overall + wrong_shape).mean() + mistaken

    fit(network, loss, 0.008, course)
    return {name: values.detach().numpy() for name, values in network.items()}


def _cost(found: torch.Tensor, wanted: torch.Tensor, too_much: torch.Tensor) -> torch.Tensor:
    """Saying less than `NO_NOISE` of a clean picture is free."""
    miss = too_much * (found - wanted).clip(0) + (wanted - found).clip(0) * (wanted > NO_NOISE)
    # The square makes the network take the middle way where it cannot tell noise from texture.
    return miss + 0.3 * miss.clip(max=4) * miss


def _log_mean(levels: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
    return torch.log((torch.exp(2 * levels.clip(max=10)) * present).sum(1) / present.sum(1)) / 2
