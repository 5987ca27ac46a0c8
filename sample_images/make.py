"""Write the samples beside this script: clean pictures, and copies with simulated noise."""

import zlib
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage
from skimage import data

SIGMAS = {"astronaut": 25, "camera": 25, "chelsea": 15, "text": 15}
# The electrons that a white pixel collects in green, and the noise of reading them out.
SENSORS = {"coffee": (800, 2.5), "rocket": (400, 2.0)}
# A made-up sensor: the gains that balance its white, and the matrix from its broad colours to sRGB's.
GAINS = np.array([2.0, 1.0, 1.6])
TO_SRGB = np.array([[1.6, -0.5, -0.1], [-0.2, 1.5, -0.3], [0.0, -0.5, 1.5]])


def generator(name: str) -> np.random.Generator:
    """A seed for each name, so that adding a picture leaves the others as they are."""
    return np.random.default_rng(zlib.crc32(name.encode()))


def camera_noise(
    clean: np.ndarray, electrons: float, readout: float, random: np.random.Generator
) -> np.ndarray:
    """Photon and read noise on a Bayer mosaic, taken through a camera's steps to sRGB."""
    values = clean / 255
    light = np.where(values < 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)
    counts = (light @ np.linalg.inv(TO_SRGB).T / GAINS * electrons).clip(0)
    noise = (random.poisson(counts) + random.normal(0, readout, counts.shape) - counts) * GAINS / electrons
    light = (light + demosaiced(noise) @ TO_SRGB.T).clip(0, 1)
    return 255 * np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def demosaiced(colours: np.ndarray) -> np.ndarray:
    """From one colour at each pixel: green is interpolated, and then the others' differences from it."""
    rows, columns = np.indices(colours.shape[:2]) % 2
    sampled = ((rows + columns)[..., None] == np.arange(3)).astype(float)
    tent = np.outer([1, 2, 1], [1, 2, 1])[..., None].astype(float)

    def interpolated(values: np.ndarray) -> np.ndarray:
        between = ndimage.convolve(values * sampled, tent) / ndimage.convolve(sampled, tent)
        return np.where(sampled, values, between)

    green = interpolated(colours)[..., 1:2]
    return green + interpolated(colours - green)


def cells(random: np.random.Generator) -> np.ndarray:
    """The photons that a voxel expects from made-up nuclei and membranes, along Z, C, Y and X."""
    z, y, x = np.indices((16, 128, 192))
    grid = np.stack(np.meshgrid([16], np.arange(16, 128, 48), np.arange(20, 192, 50)), axis=-1).reshape(-1, 3)
    centres = grid + random.uniform(-1, 1, grid.shape) * (7, 13, 13)
    # Slices are two pixel widths apart.
    distances = np.array([np.sqrt((2 * z - a) ** 2 + (y - b) ** 2 + (x - c) ** 2) for a, b, c in centres])
    nearest, second = np.sort(distances, axis=0)[:2]
    brightness = random.uniform(0.6, 1, len(centres))[distances.argmin(axis=0)]
    chromatin = ndimage.gaussian_filter(random.normal(0, 3, z.shape), (1, 2, 2))
    nuclei = (nearest < 11) * brightness * (1 + chromatin)
    membranes = np.exp(-((second - nearest) ** 2) / 4)
    return 2 + 30 * np.stack([ndimage.gaussian_filter(each, (0.5, 1, 1)) for each in (nuclei, membranes)], 1)


def save_picture(name: str, clean: np.ndarray, noisy: np.ndarray) -> None:
    for kind, pixels in (("clean", clean), ("noisy", noisy.round().clip(0, 255).astype(np.uint8))):
        Image.fromarray(pixels).save(Path(__file__).with_name(f"{name}_{kind}.png"), optimize=True)


def save_stack(name: str, photons: np.ndarray, random: np.random.Generator) -> None:
    metadata = {
        "axes": "ZCYX",
        "PhysicalSizeX": 0.25,
        "PhysicalSizeY": 0.25,
        "PhysicalSizeZ": 0.5,
        # OME's colours are signed RGBA: here azure and orange.
        "Channel": {"Name": ["Nuclei", "Membranes"], "Color": [0x2090FFFF, 0xFF9020FF - 2**32]},
        "UUID": "00000000-0000-0000-0000-000000000000",
    }
    for kind, counts in (("clean", photons), ("noisy", random.poisson(photons))):
        path, values = Path(__file__).with_name(f"{name}_{kind}.ome.tif"), np.rint(100 + 8 * counts)
        tifffile.imwrite(
            path, values.astype(np.uint16), compression="zlib", predictor=kind == "clean", metadata=metadata
        )


def main() -> None:
    for name, sigma in SIGMAS.items():
        clean = getattr(data, name)()
        save_picture(name, clean, clean + generator(name).normal(0, sigma, clean.shape))
    for name, sensor in SENSORS.items():
        clean = getattr(data, name)()
        save_picture(name, clean, camera_noise(clean, *sensor, generator(name)))
    random = generator("cells")
    save_stack("cells", cells(random), random)


if __name__ == "__main__":
    main()
