"""The steering networks as PyTorch fits them. `tvflow/networks/_unet.py` runs the same layers."""

import numpy as np
import torch
from torch import nn
from torch.nn import functional

_TOLD_WIDTH = 48


class UNet(nn.Module):
    """Two levels, at a half and a quarter of the resolution. What it is told scales and shifts its layers."""

    def __init__(
        self, inputs: int, outputs: int, told: int, widths: tuple[int, int], sides: tuple[int, int]
    ) -> None:
        """`sides` are those of the two filters that a wide network can do without."""
        super().__init__()
        torch.manual_seed(0)
        half, quarter = widths

        def same(source: int, goal: int, side: int = 3) -> nn.Conv2d:
            return nn.Conv2d(source, goal, side, padding=side // 2)

        self.head = nn.Conv2d(inputs, half, 4, 2, 1)
        self.early0, self.early1 = same(half, half), same(half, half, sides[0])
        self.down = nn.Conv2d(half, quarter, 2, 2)
        self.middle0, self.middle1 = same(quarter, quarter), same(quarter, quarter)
        self.up = same(quarter, 4 * half, 1)
        self.late0, self.late1 = same(half, half), same(half, half)
        self.out = same(half, 4 * outputs, sides[1])
        self._parts = [half, half, quarter, quarter, half, half]
        self.told = nn.Linear(told, _TOLD_WIDTH)
        self.told_out = nn.Linear(_TOLD_WIDTH, sum(self._parts))
        for layer in (self.out, self.told_out):
            for values in layer.parameters():
                nn.init.zeros_(values)
        nn.utils.convert_conv2d_weight_memory_format(self, torch.channels_last)

    def forward(self, features: torch.Tensor, told: torch.Tensor) -> torch.Tensor:
        parts = self.told_out(self.told(told).relu())[..., None, None].split(self._parts, 1)

        def block(x: torch.Tensor, first: nn.Module, second: nn.Module, number: int) -> torch.Tensor:
            return x + second(torch.addcmul(parts[2 * number], first(x), 1 + parts[2 * number + 1]).relu_())

        x = self.head(features.contiguous(memory_format=torch.channels_last))
        x = block(x, self.early0, self.early1, 0)
        coarse = block(self.down(x), self.middle0, self.middle1, 1)
        x = block(x + functional.pixel_shuffle(self.up(coarse), 2), self.late0, self.late1, 2)
        return functional.pixel_shuffle(self.out(x), 2).contiguous()

    def weights(self) -> dict[str, np.ndarray]:
        return {name: values.detach().contiguous().numpy() for name, values in self.state_dict().items()}
