"""Draw the README's picture: python benchmarks/before_after.py docs/images/before_after.png"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image

import tvflow

noisy = tvflow.io.read(Path(__file__).parents[1] / "sample_images" / "astronaut_noisy.png").pixels
before, after = (image[:300, 60:460] for image in (noisy, tvflow.denoise(noisy)))
Image.fromarray(np.hstack([before, np.full((300, 8, 3), 255, np.uint8), after])).save(
    sys.argv[1], optimize=True
)
