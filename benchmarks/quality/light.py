"""What keeping the light is worth: python -m benchmarks.quality.light DATA

The constants of the correction were fitted on the odd scenes of `phone`.
"""

import sys
from pathlib import Path

import numpy as np

import tvflow
from benchmarks import datasets


def main(data: Path) -> None:
    sets = {name: datasets.NOISY_SETS[name](data) for name in ("phone", "camera", "polyu", "CBSD68-25")}
    sets["phone, even scenes"] = [pair for pair in sets["phone"] if int(pair.name[:2]) % 2 == 0]
    print('| Set | "linear" | "auto" | Worst change |\n|---|---|---|---|')
    for name, pairs in sets.items():
        linear, auto = (
            np.array(
                [datasets.psnr(tvflow.denoise(noisy, encoding=each), truth) for _, noisy, truth in pairs]
            )
            for each in ("linear", "auto")
        )
        print(
            f"| {name} | {linear.mean():.2f} | {auto.mean():.2f} | {(auto - linear).min():+.2f} |", flush=True
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
