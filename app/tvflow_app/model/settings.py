"""The arguments of `tvflow.denoise` that the controls set."""

from dataclasses import asdict, dataclass
from typing import Any

from tvflow import Noise
from tvflow_app.model.stacks import Stack


@dataclass(frozen=True)
class Settings:
    """With the library's defaults."""

    strength: float | tuple[float, ...] = 1.0
    sigma: float | None = None
    chroma: float = 1.0
    hot_pixels: bool = False
    stripes: bool = False
    temporal: bool = False
    joint: bool = False
    encoding: str = "auto"
    dtype: str | None = None
    model: str = "steered"
    scheme: str = "p1"
    rho: float | None = None
    lam: float | None = None
    dt: float | None = None
    time: float | None = None
    axes: str | None = None
    spacing: tuple[float, ...] | None = None

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value != getattr(Settings, name)}

    def given_for_a_part(self, noise: Noise | None) -> dict[str, Any]:
        """For a part of an image that has this noise."""
        return self.given() | ({"noise": noise} if self.sigma is None else {})

    def joint_axis(self, stack: Stack) -> str:
        """The one along which all images are solved together, if there is one."""
        return stack.series_axis if self.joint else ""

    def depth_axis(self, stack: Stack) -> str:
        """The one beside Y and X along which pixels influence each other, if there is one."""
        is_temporal = self.temporal and stack.time_axis not in ("", self.joint_axis(stack))
        return stack.time_axis if is_temporal else "Z" if stack.is_volume else ""
