"""Write the sample pictures beside this script: scikit-image's originals, and copies with white noise."""

import zlib
from pathlib import Path

import numpy as np
from PIL import Image
from skimage import data

SIGMAS = {"astronaut": 25, "camera": 25, "chelsea": 15, "text": 15}


def main() -> None:
    for name, sigma in SIGMAS.items():
        clean = getattr(data, name)()
        # A seed for each name, so that adding a picture leaves the others as they are.
        noise = np.random.default_rng(zlib.crc32(name.encode())).normal(0, sigma, clean.shape)
        noisy = (clean + noise).round().clip(0, 255).astype(np.uint8)
        for kind, pixels in (("clean", clean), ("noisy", noisy)):
            Image.fromarray(pixels).save(Path(__file__).with_name(f"{name}_{kind}.png"), optimize=True)


if __name__ == "__main__":
    main()
