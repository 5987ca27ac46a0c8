"""Each kind of noise: a function from a scene to its noisy and its noise-free picture."""

from collections.abc import Callable

import cv2
import numpy as np
from numpy.typing import ArrayLike

from training.simulation import camera
from training.simulation.dice import Dice, as_grey, blur, compress, in_eight_bits

Pair = tuple[np.ndarray, np.ndarray]


def white(dice: Dice, scene: np.ndarray) -> Pair:
    sigma = (dice.between(10, 55) if dice(0.65) else dice.scale(2, 90)) / 255
    noisy = scene + sigma * dice.normal(*scene.shape)
    return (in_eight_bits(noisy) if dice(0.3) else noisy), scene


def faint(dice: Dice, scene: np.ndarray) -> Pair:
    """Noise that is easily lost in a rough scene: white, of photons, or blurred."""
    form, noise = dice.pick(["white", "photons", "blurred"], [5, 5, 1.5]), dice.normal(*scene.shape)
    if form == "white":
        return scene + dice.scale(2, 16) / 255 * noise, scene
    if form == "blurred":
        return scene + dice.scale(6, 16) / 255 * _unit(blur(noise, dice.scale(0.5, 1.2))), scene
    photon = dice.scale(0.3, 8) / 255
    noisy = photon * (dice.counts(scene / photon) + dice.between(0, 1.5) * dice(0.6) * noise)
    return noisy, scene


def phone(dice: Dice, scene: np.ndarray) -> Pair:
    """A small sensor, developed with no denoiser."""
    exposure = dice.scale(0.15, 1) if dice(0.6) else 1
    noisy, truth = camera.photograph(
        dice, _in_colour(scene) * exposure, dice.scale(2e-4, 3e-2) * exposure**0.5
    )
    if dice(0.15):
        noisy = compress(noisy, dice.between(70, 98), dice)
    return _like(scene, in_eight_bits(noisy), truth)


def finished(dice: Dice, scene: np.ndarray) -> Pair:
    """What a camera saves, after its own denoiser."""
    exposure = dice.scale(0.4, 1) if dice(0.4) else 1
    developed = camera.photograph(dice, _in_colour(scene) * exposure, dice.scale(3e-4, 9e-3))
    noisy, truth = camera.finish(dice, *developed)
    noisy = compress(noisy, 100 - dice.scale(1, 32), dice) if dice(0.65) else in_eight_bits(noisy)
    return _like(scene, noisy, truth)


def compressed(dice: Dice, scene: np.ndarray) -> Pair:
    noisy = scene + dice.scale(4, 35) / 255 * dice.normal(*scene.shape)
    return compress(noisy, dice.between(50, 97), dice), scene


def grain(dice: Dice, scene: np.ndarray) -> Pair:
    """Film, and any other Gaussian noise that is blurred, streaked, sharpened or shared between channels."""
    noise = dice.normal(*scene.shape)
    if scene.shape[2] > 1:
        noise = noise * dice.pick([1, dice.between(0, 1)]) + dice.normal(*scene.shape[:2], 1) * dice.between(
            0, 1.5
        ) * dice(0.7)
        noise *= dice.uniform(0.3, 1, 3) if dice(0.4) else 1
    width = dice.scale(0.35, 2)
    noise = blur(noise, width, width * (dice.between(0, 1) if dice(0.3) else 1))
    if dice(0.25):
        noise -= dice.between(0.3, 1) * blur(noise, width * dice.between(1.5, 3))
    if dice(0.4):
        scene = blur(scene, width * dice.between(0.4, 1.1))
    sigma = dice.scale(3, 35) / 255
    noise *= sigma / noise.std()
    if dice(0.3):
        noise *= 0.3 + 1.6 * np.sqrt(np.abs(scene * (1 - scene)))
    noisy = scene + noise + sigma * dice.scale(0.05, 0.6) * dice(0.5) * dice.normal(*scene.shape)
    return (in_eight_bits(noisy) if dice(0.6) else noisy), scene


def photons(dice: Dice, scene: np.ndarray) -> Pair:
    """A counter, a photomultiplier or a scientific camera, whose noise may spread to the next pixels."""
    truth = scene * dice.scale(0.3, 1) + dice.scale(0.002, 0.3)
    photon = dice.scale(1e-3, 0.25) if dice(0.9) else dice.scale(0.2, 20)
    counts = dice.counts(truth / photon)
    if dice(0.4):
        counts = counts + np.sqrt(counts.clip(0)) * dice.between(0.2, 0.8) * dice.normal(*truth.shape)
        counts = counts.clip(0)
    noise = counts * photon - truth
    read = photon * dice.scale(0.05, 3) * dice(0.7) * dice.normal(*truth.shape)
    spreading = dice.pick(["none", "line", "plane", "all"], [10, 2, 2, 3])
    if spreading == "line":
        noise = blur(noise, dice.scale(0.3, 1.2), 0)
    elif spreading != "none":
        width = dice.scale(0.35, 1.3)
        noise, truth = blur(noise, width), blur(truth, width)
        read = blur(read, width) if spreading == "all" else read / 3
    noisy = truth + noise + read
    if dice(0.15):
        noisy += photon * dice.scale(0.02, 0.3) * dice.normal(len(truth), 1, 1)
    if photon < 0.25 and dice(0.5):
        full = np.float32(1 if dice(0.7) else max(np.quantile(truth, dice.between(0.6, 1)), 0.1))
        return in_eight_bits(noisy / full), (truth / full).clip(0, 1)
    return noisy, truth


def starved(dice: Dice, scene: np.ndarray) -> Pair:
    """One fast frame of a scanning microscope, in which the noise is larger than anything in the scene."""
    scene = blur(scene, dice.scale(0.7, 3))
    contrast = dice.scale(0.05, 0.45) * dice(0.85)
    truth = np.maximum(1 + contrast * (scene - scene.mean()) / (scene.std() + 1e-3), 0.1) / 4
    photon = dice.scale(0.03, 0.7)
    counts = dice.counts(truth / photon)
    pulses = dice.scale(0.7, 20)  # The smaller, the more a photomultiplier's pulses differ in height.
    counts = dice.random.standard_gamma(pulses * counts, dtype=np.float32) / pulses
    noise = dice.pick([counts * photon - truth, np.sqrt(photon / 4) * dice.normal(*truth.shape)], [5, 1])
    noise = blur(noise, dice.scale(0.3, 0.7) * dice(0.6), 0)
    noisy = truth + noise + dice.scale(0.01, 0.3) * noise.std() * dice(0.6) * dice.normal(*truth.shape)
    if dice(0.65):  # The amplifier saturates, softly or not, and the converter clips.
        low, high = np.quantile(noisy, (dice.between(0, 0.1), 1 - dice.scale(0.002, 0.3)))
        shown = dice.pick([noisy.clip(low, high), high * np.tanh(noisy.clip(low) / high)], [1, 3])
        varying = truth - truth.mean()
        return shown, shown.mean() + varying * (np.mean(varying * shown) / (varying.var() + 1e-9))
    return noisy, truth


def wide(dice: Dice, scene: np.ndarray) -> Pair:
    """Linear light over two to seven decades: counted photons, or a render whose noise is in proportion."""
    scene = blur(scene, dice.scale(0.3, 1.5)).clip(0, 1)
    truth = 10 ** (dice.between(2, 7) * (scene - scene.min()) / (np.ptp(scene) + 0.01))
    if dice(0.55):
        truth = truth * dice.scale(0.3, 30)
        noisy = dice.random.poisson(truth) + dice.scale(0.3, 5) * dice(0.5) * dice.normal(*truth.shape)
        noisy *= 1 + dice.scale(0.002, 0.03) * dice(0.2) * dice.normal(*truth.shape)
    else:
        shared, own = dice.scale(3, 200), dice.scale(30, 1000)
        noisy = truth * dice.random.gamma(shared, 1 / shared, (*truth.shape[:2], 1))
        noisy *= dice.random.gamma(own, 1 / own, truth.shape)
    return noisy.astype(np.float32), truth


def speckle(dice: Dice, scene: np.ndarray) -> Pair:
    """Radar, ultrasound, coherence tomography and the magnitude images of MRI."""
    truth, width = scene + dice.scale(0.01, 0.2), dice.scale(0.3, 1.3) * dice(0.5)
    form = dice.pick(["power", "amplitude", "logarithm", "rice", "echo"], [2, 2, 1.5, 2, 3])
    if form == "echo":
        return _echo(dice, scene)
    looks = round(dice.scale(1, 12))
    widths = width, width * dice.between(0.3, 1)
    if form == "rice":
        real, imaginary = (_unit(blur(dice.normal(*scene.shape), *widths)) for _ in range(2))
        sigma = dice.scale(0.015, 0.15)
        return np.hypot(scene + sigma * real, sigma * imaginary), np.sqrt(
            scene**2 + sigma**2 * (1 + 0.57 / (1 + (scene / sigma) ** 2))
        )
    if width:
        looks = min(looks, 4)
        power = sum(_unit(blur(dice.normal(*scene.shape), *widths)) ** 2 for _ in range(2 * looks)) / (
            2 * looks
        )
    else:
        power = dice.random.standard_gamma(looks, scene.shape, np.float32) / looks
    if dice(0.4):  # The beam's power and the tissue drift, which is noise at a coarse scale.
        power = power * np.exp(
            dice.scale(0.02, 0.12) * np.std(power) * dice.field(len(scene), dice.scale(1, 4))
        )
    if form == "logarithm":
        noise = np.log(power + dice.scale(0.02, 0.5))
        truth = 0.2 + 0.7 * scene
        return in_eight_bits(truth + _unit(noise - noise.mean()) * dice.between(0.04, 0.16)), truth.clip(0, 1)
    factor = np.sqrt(power) if form == "amplitude" else np.asarray(power)
    return truth * factor / factor.mean(), truth


def _echo(dice: Dice, scene: np.ndarray) -> Pair:
    """Coarse speckle from the tissue over the detector's white noise, shown on a logarithmic scale."""
    signal, width = dice.scale(8, 200) ** scene.clip(0, 1) - 1, dice.scale(0.45, 1.3)
    widths = width, width * dice.between(0.4, 1)
    power = sum(
        (np.sqrt(signal) * _unit(blur(dice.normal(*scene.shape), *widths)) + dice.normal(*scene.shape)) ** 2
        for _ in range(2)
    )
    floor, gain, black = dice.scale(0.02, 0.6), dice.between(0.09, 0.18), dice.between(0.2, 0.35)

    def shown(power: np.ndarray) -> np.ndarray:
        return in_eight_bits(black + gain * np.log(power + floor))

    means, draws = np.geomspace(1, 200, 30), -np.log(np.linspace(0.001, 0.999, 500))
    truth = np.interp(signal + 1, means, shown(np.outer(means, draws)).mean(1))
    return shown(np.asarray(power) / 2), truth.astype(np.float32)


def tomogram(dice: Dice, scene: np.ndarray) -> Pair:
    """Filtered back-projection of counts through a body in air. Only the noise goes through the scanner."""
    size = len(scene)
    down, across = np.indices((size, size), np.float32) / size - 0.5
    body = (np.hypot(down / dice.between(0.22, 0.6), across / dice.between(0.3, 0.6)) < 1).astype(np.float32)
    density = body * (1 + dice.scale(0.05, 1) * (as_grey(scene)[..., 0] - 0.3))
    frequency = np.fft.rfftfreq(2 * size)
    ramp = frequency * np.cos(np.pi * np.minimum(frequency * dice.between(0.3, 1.5), 0.5)) ** 2
    depth, noise = dice.between(1, 6) / size, np.zeros_like(density)
    small = cv2.resize(density, (48, 48), interpolation=cv2.INTER_AREA)
    for angle in np.linspace(0, 180, 90, endpoint=False):
        turned = cv2.warpAffine(small, cv2.getRotationMatrix2D((23.5, 23.5), angle, 1), (48, 48))
        paths = np.interp(np.linspace(-12, 59, 3 * size // 2), range(48), turned.sum(0), 0, 0) * size / 48
        errors = np.exp(depth * paths / 2) * dice.normal(len(paths))
        row = np.fft.irfft(np.fft.rfft(errors, 2 * size) * ramp)[: len(paths)].astype(np.float32)
        places = (across * np.cos(np.radians(angle)) + down * np.sin(np.radians(angle)) + 0.75) * size
        noise += np.interp(places, np.arange(len(row)), row)
    truth = blur(density[..., None], dice.between(0.6, 1.2)) / 2
    noisy = truth + noise[..., None] / noise[body > 0].std() * dice.scale(0.004, 0.06)
    if dice(0.5):
        seen = (np.hypot(down, across) < 0.5)[..., None]
        noisy, truth = noisy * seen, truth * seen
    return _like(scene, noisy, truth)


def uneven(dice: Dice, scene: np.ndarray) -> Pair:
    """Noise that varies over the frame, or lies on an object in a quiet surround."""
    size = len(scene)
    noise = _unit(blur(dice.normal(*scene.shape), dice.scale(0.3, 1.2) * dice(0.4)))
    form = dice.pick(["slope", "patches", "object"])
    if form == "slope":
        level = np.linspace(dice.between(0.08, 0.6), 1, size, dtype=np.float32)[:, None, None]
    elif form == "patches":
        level = np.exp(dice.between(0.15, 0.55) * dice.field(size, size / 3)) / 2
    else:
        inside = blur((dice.field(size, size / 4) > dice.between(-0.7, 0.7)).astype(np.float32), 1)
        scene = scene * inside + dice.between(0, 0.2) * (1 - inside)
        level = np.maximum(inside, dice.scale(0.02, 0.4) * dice(0.6)) / 2
    return scene + noise * level * dice.scale(12, 60) / 255, scene


def impulses(dice: Dice, scene: np.ndarray) -> Pair:
    """Noise with other tails than Gauss's, as from a sensor with warm pixels or after a dark frame."""
    random = dice.random

    def warm(size: tuple[int, ...]) -> np.ndarray:
        spikes = random.exponential(dice.scale(1.5, 5), size) * (random.random(size) < dice.scale(0.01, 0.3))
        return random.normal(size=size) + spikes * np.sign(random.random(size) - dice.pick([0, 1, 0.5, 0.6]))

    draws: list[Callable[..., ArrayLike]] = [
        random.laplace,
        lambda size: random.uniform(-1, 1, size),
        lambda size: random.standard_t(dice.between(3.5, 8), size),
        warm,
    ]
    noise = np.asarray(dice.pick(draws, [1, 1.2, 1, 3])(size=scene.shape), np.float32)
    return scene + _unit(noise - noise.mean()) * dice.scale(4, 40) / 255, scene


def drawn(dice: Dice, scene: np.ndarray) -> Pair:
    """A drawing as a program saves it, or as it is passed on."""
    if dice(0.35):
        scene = compress(scene, dice.between(45, 98), dice)
    elif dice(0.85):
        scene = in_eight_bits(scene)
    return scene, scene


def none(dice: Dice, scene: np.ndarray) -> Pair:
    if dice(0.25):
        scene = compress(scene, dice.between(80, 98), dice)
    elif dice(0.8):
        scene = in_eight_bits(scene)
    return scene, scene


def _unit(noise: np.ndarray) -> np.ndarray:
    return noise / noise.std()


def _in_colour(scene: np.ndarray) -> np.ndarray:
    return np.broadcast_to(scene, (*scene.shape[:2], 3))


def _like(scene: np.ndarray, noisy: np.ndarray, truth: np.ndarray) -> Pair:
    if scene.shape[2] == 1:
        return as_grey(noisy), as_grey(truth)
    return _in_colour(noisy), _in_colour(truth)
