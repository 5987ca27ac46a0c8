"""Draw the README's picture: python -m benchmarks.quality.before_after docs/images/before_after.png

It is a part of the Hubble eXtreme Deep Field (NASA, public domain), with the noise that it came with.
"""

import sys

import numpy as np
import skimage.data
from PIL import Image

import tvflow


def shown(image: np.ndarray) -> np.ndarray:
    """Enlarged twice, with the shadows lifted."""
    lifted = np.arcsinh((image[140:300, 130:330].astype(float) - 4).clip(0) / 18) / np.arcsinh(251 / 18)
    return np.rint(255 * lifted).astype(np.uint8).repeat(2, 0).repeat(2, 1)


noisy = skimage.data.hubble_deep_field()
before, after = shown(noisy), shown(tvflow.denoise(noisy))
gap = np.full((len(before), 8, 3), 255, np.uint8)
Image.fromarray(np.hstack([before, gap, after])).save(sys.argv[1], optimize=True)
