"""The noise of one image: one profile, or one for each of its channels."""

import itertools
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from tvflow.imaging.noise._profile import NoiseProfile
from tvflow.imaging.noise._stabiliser import Stabiliser


class SliceNoise(NamedTuple):
    own: "ImageNoise"
    shared: "ImageNoise"
    """That of the run of slices which are solved together. It sets their unit."""


@dataclass(frozen=True)
class ImageNoise:
    profiles: tuple[NoiseProfile, ...]
    """Three of them say that red, green and blue have nothing in common, and are solved as grey images."""
    chroma: float = 1.0
    """What the user has multiplied the colour noise by."""
    stabiliser: Stabiliser | None = None
    """If there is one, the profiles and the levels are those of the values that it gives."""
    marks: tuple[float, ...] = ()
    """Values that were found to mark holes."""
    doubted: bool = False
    """What looked like noise failed the check, and is counted in part or not at all."""
    strength: float = field(default=1.0, compare=False)
    """What the user has multiplied all of it by."""
    slices: tuple[SliceNoise, ...] = ()
    """For a stack whose slices differ in noise. All else is then that of a typical slice."""

    @classmethod
    def white(cls, sigma: float) -> "ImageNoise":
        return cls((NoiseProfile(sigma),))

    @property
    def sigma(self) -> float:
        """In the image's own values."""
        size = math.hypot(*(profile.sigma for profile in self.profiles)) / math.sqrt(len(self.profiles))
        return size * self.stabiliser.gain if self.stabiliser else size

    @property
    def kind(self) -> str:
        return "signal-dependent" if self.stabiliser else self.loudest.kind

    def scaled(self, strength: float, chroma: float) -> "ImageNoise":
        profiles = tuple(replace(profile, sigma=strength * profile.sigma) for profile in self.profiles)
        slices = tuple(SliceNoise(*(each.scaled(strength, chroma) for each in pair)) for pair in self.slices)
        return replace(
            self,
            profiles=profiles,
            chroma=self.chroma * chroma,
            strength=self.strength * strength,
            slices=slices,
        )

    def of_slices(self, span: slice) -> "ImageNoise":
        return replace(self, slices=self.slices[span]) if self.slices else self

    def runs(self) -> list[tuple[slice, "ImageNoise"]]:
        """The slices that are solved together, and their noise. An image is one run."""
        runs, start = [], 0
        for shared, members in itertools.groupby(self.slices, lambda each: each.shared):
            slices = tuple(members)
            noise = replace(shared, slices=slices) if len(slices) > 1 else slices[0].own
            runs.append((slice(start, start := start + len(slices)), replace(noise, marks=self.marks)))
        return runs or [(slice(None), self)]

    def is_joint(self, colours: int) -> bool:
        """Whether an image with so many colours is solved in opponent colours."""
        return colours > len(self.profiles)

    def groups(self, colours: int) -> list[tuple[slice, NoiseProfile]]:
        """The channels that are steered together, and their noise."""
        if colours == 1 or self.is_joint(colours):
            return [(slice(0, colours), self.loudest)]
        return [(slice(channel, channel + 1), profile) for channel, profile in enumerate(self.profiles)]

    def levels(self, colours: int) -> list[float]:
        """For each of the solver's channels, the white noise that calls for about the same smoothing."""
        if not self.is_joint(colours):
            return [profile.levels(1)[0] for _, profile in self.groups(colours)]
        luma, *others = self.loudest.levels(colours)
        return [luma, *(self.chroma * level for level in others)]

    def level(self, colours: int) -> float:
        """The one that ρ and λ are stated for: that of luma, or of the noisiest separate channel."""
        levels = self.levels(colours)
        return levels[0] if self.is_joint(colours) else max(levels)

    @property
    def loudest(self) -> NoiseProfile:
        return max(self.profiles, key=lambda profile: profile.sigma)
