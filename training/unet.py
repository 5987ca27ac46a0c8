"""A U-Net as PyTorch fits it, from the same list of layers that tvflow's kernels run."""

import torch
from torch import nn
from torch.nn import functional

from tvflow.networks._layers import Layers, convolutions

_NOISE_WIDTH = 48
# Without instructions of its own, bfloat16 is slower than float32.
_HAS_BFLOAT16 = any(
    getattr(torch.cpu, name, bool)() for name in ("_is_avx512_bf16_supported", "_is_amx_tile_supported")
)


class UNet(nn.ModuleDict):
    def __init__(self, layers: Layers, inputs: int, outputs: int, noise_inputs: int) -> None:
        super().__init__({"noise": nn.Linear(noise_inputs, _NOISE_WIDTH)})
        self._steps = convolutions(layers, inputs, outputs)
        for step in self._steps:
            width = step.goal.width * (4 if step.enlarges else 1)
            self[step.name] = nn.Conv2d(
                step.source.width, width, step.side, step.stride, (step.side - 1) // 2
            )
            if step.rectified:
                for part in ("shift", "gain"):
                    self[f"{step.name}_{part}"] = _zeroed(nn.Linear(_NOISE_WIDTH, width))
            # So a layer that is added to a trained network changes nothing at first.
            if step.adds or step.name == "out":
                _zeroed(self[step.name])
        nn.utils.convert_conv2d_weight_memory_format(self, torch.channels_last)

    def forward(self, features: torch.Tensor, noise_shape: torch.Tensor) -> torch.Tensor:
        hidden = self["noise"](noise_shape).relu()
        maps = {self._steps[0].source: features.contiguous(memory_format=torch.channels_last)}
        with torch.autocast("cpu", torch.bfloat16, enabled=_HAS_BFLOAT16):
            for step in self._steps:
                values = self[step.name](maps[step.source])
                if step.rectified:
                    shift, gain = (
                        self[f"{step.name}_{x}"](hidden)[..., None, None] for x in ("shift", "gain")
                    )
                    values = torch.addcmul(shift, values, 1 + gain).relu_()
                if step.enlarges:
                    values = functional.pixel_shuffle(values, 2)
                maps[step.goal] = maps[step.goal] + values if step.adds else values
        return maps[self._steps[-1].goal].float().contiguous()


def _zeroed(layer: nn.Module) -> nn.Module:
    for values in layer.parameters():
        nn.init.zeros_(values)
    return layer
