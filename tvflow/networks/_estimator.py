"""The network that tells noise from picture. It takes NumPy's arrays, or PyTorch's when it is being fitted.

Each block is assessed by its own statistics and by what the network has pooled from all blocks, in several
rounds. So it can learn, for one, that noise is what even the quietest blocks of each brightness hold.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

ROUNDS = 3
ROWS = 16
"""The number of blocks is a multiple of this. Products of so few rows do not make BLAS start threads."""


class Estimate(NamedTuple):
    levels: Any
    """The logarithm of the noise's standard deviation in each block, in the statistics' unit."""
    bands: Any
    """The logarithm of its size in each band, over its standard deviation."""
    unrelated: Any
    """The log odds that a colour image's channels show different things, as in fluorescence."""


def run_estimator(
    weights: Mapping[str, Any], table: Any, present: Any, exp: Callable[[Any], Any]
) -> Estimate:
    """For a `table` of (images, blocks, statistics). `present` is (images, blocks, 1), and 0 for padding."""
    images, blocks, _ = table.shape

    def each(values: Any, name: str) -> Any:
        return (values.reshape(-1, ROWS, values.shape[-1]) @ weights[name]).reshape(images, blocks, -1)

    state = each((each(table, "first") + weights["first_bias"]).clip(0), "second")
    context = weights["context_bias"]
    for number in range(ROUNDS):
        attention = (exp(each(state, f"attend{number}").clip(-20, 20)) * present).mT
        attention = attention / attention.sum(-1)[..., None]
        # The statistics themselves are pooled too, since a mean of many blocks is more exact than any layer.
        pooled, measured = ((attention @ values).reshape(images, -1) for values in (state, table))
        context = context + pooled @ weights[f"pooled{number}"] + measured @ weights[f"measured{number}"]
        context = context + (context @ weights[f"think{number}"]).clip(0) @ weights[f"thought{number}"]
        shared = (context @ weights[f"tell{number}"])[:, None]
        state = state + each((each(state, f"hidden{number}") + shared).clip(0), f"update{number}")
    whole = context @ weights["whole_out"] + weights["whole_bias"]
    return Estimate(each(state, "level_out")[..., 0] + whole[:, :1], whole[:, 2:], whole[:, 1])
