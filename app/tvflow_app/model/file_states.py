"""What belongs to one file, and goes with it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from tvflow_app.model.choices import Geometry
from tvflow_app.model.exports import Finished


@dataclass
class FileState:
    added_noise: int = 0
    axes: str = ""
    z_step: float | None = None
    series: int = 0
    suffix: str | None = None
    """The format to download it in, if that is not its own."""
    position: Mapping[str, int] = field(default_factory=dict, repr=False)
    """The middle of what was last looked at."""
    flow_levels: Sequence[Sequence[float]] = field(default=(), repr=False)
    """The black and white points on the Flow page."""
    finished: Finished | None = field(default=None, repr=False)
    """Its latest download."""

    @property
    def geometry(self) -> Geometry:
        return Geometry(self.axes, self.z_step)

    def rename_axes(self, axes: str) -> None:
        self.axes, self.position = axes, {}
