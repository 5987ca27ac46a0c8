"""What the controls stand at, and the library's settings that this means."""

import math
from dataclasses import dataclass, field, replace

from tvflow_app.model import runs
from tvflow_app.model.frames import Frame
from tvflow_app.model.runs import Parameters, Settings

# Unless told otherwise the Flow page takes 20 steps over the time in which the noise visibly goes.
_FLOW_STEPS = 20
_FLOW_DT_TIMES_LAM = 0.08


@dataclass
class Stepping:
    """None stands for automatic."""

    dt: float | None = None
    steps: float | None = None


@dataclass
class Choices:
    """None stands for automatic. Each of the two pages has its own time steps."""

    strength: float | None = None
    rho: float | None = None
    lam: float | None = None
    scheme: str = Settings.scheme
    model: str = Settings.model
    denoising: Stepping = field(default_factory=Stepping)
    flowing: Stepping = field(default_factory=Stepping)


@dataclass(frozen=True)
class Resolved:
    """The choices as they apply to one frame."""

    settings: Settings
    usual: Parameters | None
    """The automatic values at Strength 1, or None if the frame has no noise."""
    used: Parameters | None
    """None if nothing is smoothed."""
    dt: float
    steps: int


def resolve(choices: Choices, frame: Frame, *, flowing: bool) -> Resolved:
    base = Settings(model=choices.model)
    strength = base.strength if choices.strength is None else choices.strength
    usual = runs.parameters(frame, base)
    used = runs.parameters(frame, replace(base, strength=strength))
    settings = replace(base, scheme="p1" if frame.is_volume else choices.scheme, rho=choices.rho)
    if choices.lam is None:
        settings = replace(settings, strength=strength)
    else:
        # The library takes no strength beside λ, so what Strength does to ρ is passed as ρ itself.
        follows = used.rho if used and strength != 1 else None
        settings = replace(settings, lam=choices.lam, rho=choices.rho or follows)
        used = used or usual or runs.parameters(frame, replace(base, lam=choices.lam or 1.0))
    if used is None:
        return Resolved(Settings(strength=strength), usual, None, math.inf, 1)

    stepping = choices.flowing if flowing else choices.denoising
    dt = stepping.dt or (_FLOW_DT_TIMES_LAM / (choices.lam or used.lam) if flowing else math.inf)
    steps = 1 if math.isinf(dt) else round(stepping.steps or (_FLOW_STEPS if flowing else 1))
    if math.isfinite(dt):
        settings = replace(settings, dt=dt, time=float(f"{dt * steps:.14g}"))  # 0.3, not 0.30000000000000004.
    return Resolved(settings, usual, used, dt, steps)
