"""What `joint` is worth: python -m benchmarks.quality.joint DATA

DATA holds `series/jasper_ridge_198_bands.mat`. The comparison on diffusion data needs dipy.
"""

import sys
from pathlib import Path

import numpy as np
import scipy.io
from scipy import ndimage

import tvflow

SIGMA = 150
DIRECTIONS, UNWEIGHTED = 32, 2


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def spectra(data: Path) -> None:
    cube = (
        scipy.io.loadmat(data / "series/jasper_ridge_198_bands.mat")["Y"].reshape(198, 100, 100).astype(float)
    )
    random = np.random.default_rng(1)
    noise = random.normal(0, SIGMA, cube.shape)
    apart, plain = (tvflow.denoise(cube + noise, axes="CYX", joint=joint) for joint in (False, True))
    print(
        *(
            f"Jasper Ridge, {name}: {20 * np.log10(3858 / rms(each - cube)):.2f} dB"
            for name, each in (("apart", apart), ("joint", plain))
        ),
        sep="\n",
    )
    y, x = np.indices(cube.shape[1:])
    places = {
        "One spot": np.hypot(y - 40, x - 61) <= 4,
        "Scattered pixels": random.permutation(y.size).reshape(y.shape) < 50,
        "Squares of 2 × 2": (y % 30 // 2 == 3) & (x % 34 // 2 == 5),
        "A thin line": (y == 70) & (x >= 20) & (x < 70),
    }
    print("\n| A line of 5σ in one band | Height kept | Most in another band |\n|---|---|---|")
    for name, where in places.items():
        line = np.zeros(cube.shape)
        line[120, where] = 5 * SIGMA
        result = tvflow.denoise(cube + noise + line, axes="CYX", joint=True)
        leaks = np.delete(np.abs((result - plain)[:, where].mean(1)), 120) / (5 * SIGMA)
        print(
            f"| {name} | {(result - cube)[120, where].mean() / (5 * SIGMA):.0%} | {leaks.max():.1%} |",
            flush=True,
        )


def diffusion(seed: int) -> tuple[np.ndarray, ...]:
    """The signal as TZYX at b = 1000 s/mm², a tensor fit's matrix, and masks of the head, tissue and tract.

    The tract is two voxels wide. The tissue is all but the fluid, whose signal falls to the noise.
    """
    random = np.random.default_rng(seed)
    gradients = random.normal(size=(DIRECTIONS, 3))
    gradients = np.vstack([np.zeros((UNWEIGHTED, 3)), gradients / np.linalg.norm(gradients, axis=1)[:, None]])
    z, y, x = np.indices((10, 56, 56))
    radius, angle = np.hypot(x - 28, y - 28), np.arctan2(y - 28, x - 28)
    fibres = np.stack([-np.sin(angle), np.cos(angle), 0 * angle])
    head, tract = radius < 26, (abs(x - 48.5) < 1) & (abs(y - 24.5 - z / 2) < 1)
    fibres[:, tract] = [[0], [0.447], [0.894]]
    white = tract | ((radius > 5) & (radius < 14 + 3 * np.sin(7 * angle + z / 3)))
    squares = np.square(gradients).sum(1)[:, None, None, None]
    decay = np.where(
        white,
        0.3 * squares + 1.4 * np.tensordot(gradients, fibres, 1) ** 2,
        squares * np.where(radius <= 5, 3, 0.8),
    )
    texture = ndimage.gaussian_filter(random.normal(size=x.shape), 1.5)
    signal = ndimage.gaussian_filter(1000 * head * (1 + texture) * np.exp(-decay), (0, 0, 0.4, 0.4))
    design = np.hstack(
        [-(gradients[:, :, None] * gradients[:, None]).reshape(-1, 9), np.ones((len(gradients), 1))]
    )
    return signal, design, head, head & (radius > 6), tract


def anisotropy(signal: np.ndarray, design: np.ndarray) -> np.ndarray:
    tensors = np.tensordot(np.linalg.pinv(design), np.log(signal.clip(5)), 1)[:9]
    values = np.linalg.eigvalsh(np.moveaxis(tensors, 0, -1).reshape(*signal.shape[1:], 3, 3))
    return np.sqrt(1.5 * values.var(-1) / (np.square(values).mean(-1) + 1e-12))


def against_mp_pca() -> None:
    from dipy.denoise.localpca import mppca

    print(
        "\n| Noise | Method | Signal: head | Tissue | Tract | FA: head | Tissue | Tract |\n"
        + "|---" * 8
        + "|"
    )
    for seed, sigma in enumerate((25, 50, 100)):
        truth, design, head, tissue, tract = diffusion(seed)
        noisy = abs(truth + sigma * np.random.default_rng(seed).normal(size=(*truth.shape, 2)) @ (1, 1j))
        results = {
            "tvflow": tvflow.denoise(noisy, axes="TZYX", joint=True, encoding="magnitude"),
            "MP-PCA": np.moveaxis(mppca(np.moveaxis(noisy, 0, -1), patch_radius=2), -1, 0),
        }
        for name, result in results.items():
            errors = anisotropy(result, design) - anisotropy(truth, design)
            cells = [f"{rms((result - truth)[:, where]):.1f}" for where in (head, tissue, tract)]
            cells += [f"{rms(errors[where]):.3f}" for where in (head, tissue, tract)]
            print(f"| {sigma} | {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    spectra(Path(sys.argv[1]))
    against_mp_pca()
