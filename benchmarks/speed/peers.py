"""Speed beside scikit-image, OpenCV and a network of DnCNN's shape, within one process.

    python -m benchmarks.speed.peers DATA [--plot FILE]

The image is `clean/Set12/10.png`, 512² with white noise of 25 grey levels, and every method gets float32.
Unless a row says otherwise tvflow has two threads. A time is the least of several runs that take turns.
"""

import argparse
import math
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

import cv2
import numpy as np
import onnxruntime
from matplotlib.figure import Figure
from onnx import TensorProto, helper, numpy_helper
from skimage.restoration import denoise_nl_means, denoise_tv_chambolle
from threadpoolctl import threadpool_limits

import tvflow
from benchmarks import datasets
from benchmarks.speed.timing import faster, race, row, slower
from tvflow.networks._layers import convolutions
from tvflow.networks._unet import UNet
from tvflow.networks._weights import trained

SIGMA = 25
plain = partial(tvflow.denoise, model="plain", lam=21, rho=0.01, workers=2)
default = partial(tvflow.denoise, workers=2)


def grey_levels(first: np.ndarray, second: np.ndarray) -> float:
    return datasets.PEAK * math.sqrt(np.mean((first - second) ** 2))


def against_scikit_image(noisy: np.ndarray) -> None:
    calls = [partial(each, noisy, workers=workers) for each in (plain, default) for workers in (2, 1)]
    strong, cr = partial(plain, noisy, lam=1, rho=0.001), partial(plain, noisy, scheme="cr")
    *ours, t_strong, t_cr, t_peer = race(
        *calls, strong, cr, partial(denoise_tv_chambolle, noisy, 0.08), rounds=40
    )
    error = grey_levels(plain(noisy), plain(noisy, tol=1e-7))
    names = f"Plain, {error:.2f} grey levels RMS from exact,", "The default, noise estimate included,"
    for name, two, one in zip(names, ours[::2], ours[1::2], strict=True):
        faster(f"{name} against scikit-image", two, t_peer)
        faster("The same on one thread", one, t_peer)
        faster("Two threads against one", two, one)
    slower("Plain with CR, against P1", t_cr, ours[0])
    slower("Plain at λ = 1 and ρ = 0.001, against plain", t_strong, ours[0])
    large = np.tile(noisy, (4, 4))
    for name, each in (("plain", plain), ("the default", default)):
        times = race(partial(each, large), partial(each, large, workers=1), rounds=7)
        faster(f"Two threads against one at 2048², {name}", *times)
    # After large arrays, glibc keeps freed memory at hand, which spares scikit-image its page faults.
    *ours, t_peer = race(calls[0], calls[2], partial(denoise_tv_chambolle, noisy, 0.08), rounds=40)
    for name, seconds in zip(("Plain", "The default"), ours, strict=True):
        faster(f"{name} against scikit-image, once large arrays have been used", seconds, t_peer)


def dncnn_shape(threads: int) -> Callable[[np.ndarray], object]:
    """17 layers of 64 channels. Its weights are random, which takes as long as trained ones."""
    widths, random = [1, *[64] * 16, 1], np.random.default_rng(0)
    nodes, weights = [], []
    for layer in range(17):
        shape = (widths[layer + 1], widths[layer], 3, 3)
        filters = random.normal(0, (2 / 9 / widths[layer]) ** 0.5, shape).astype(np.float32)
        weights.append(numpy_helper.from_array(filters, f"w{layer}"))
        nodes.append(helper.make_node("Conv", [f"x{layer}", f"w{layer}"], [f"y{layer}"], pads=[1] * 4))
        nodes.append(helper.make_node("Relu", [f"y{layer}"], [f"x{layer + 1}"]))
    ends = ([helper.make_tensor_value_info(name, TensorProto.FLOAT, None)] for name in ("x0", "y16"))
    graph = helper.make_graph(nodes[:-1], "dncnn", *ends, weights)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    session = onnxruntime.InferenceSession(model.SerializeToString(), options)
    return lambda image: session.run(None, {"x0": image[None, None]})


def against_a_network(noisy: np.ndarray) -> None:
    # Not in turns, since ONNX Runtime's threads go on spinning after a run.
    (ours,) = race(partial(default, noisy), rounds=40)
    faster("The default, against DnCNN's shape", ours, *race(partial(dncnn_shape(2), noisy), rounds=4))


def multiplications_per_pixel() -> float:
    """Of the grey steering network as it is written. Winograd's method does with fewer."""
    network = trained("steering_grey")
    return sum(
        network.weights[f"{step.name}.weight"].size / max(step.source.scale, step.goal.scale) ** 2
        for step in convolutions(network.layers, 1, 1)
    )


def share_of_the_networks(noisy: np.ndarray) -> None:
    """On one thread. A large matrix product stands for the processor's peak."""
    run, tiles, rounds = UNet.run, [], 20

    def timed(network: UNet, features: np.ndarray, *arguments: object) -> None:
        start = time.perf_counter()
        run(network, features, *arguments)
        tiles.append((time.perf_counter() - start, features[0].size * multiplications_per_pixel()))

    with mock.patch.object(UNet, "run", timed):
        whole, estimate = race(
            partial(default, noisy, workers=1), partial(tvflow.estimate_noise, noisy), rounds=rounds
        )
    seconds, products = np.reshape(tiles, (rounds, -1, 2)).sum(1).min(0)
    square = np.ones((1536, 1536), np.float32)
    with threadpool_limits(1):
        peak = len(square) ** 3 / race(lambda: square @ square)[0]
    row("The noise estimate's share of the default", f"{estimate / whole:.0%}", estimate, whole)
    row("The steering network's share of the default", f"{seconds / whole:.0%}", seconds, whole)
    what = f"Its nominal multiplications, against BLAS at {peak / 1e9:.0f} billion a second"
    row(what, f"{products / seconds / peak:.0%} of that rate")


def time_against_quality(noisy: np.ndarray, truth: np.ndarray, plot: Path) -> None:
    sigma, stored = SIGMA / datasets.PEAK, np.rint(datasets.PEAK * noisy.clip(0, 1)).astype(np.uint8)
    methods = {
        "tvflow": partial(default, noisy),
        "tvflow, plain": partial(plain, noisy),
        "scikit-image TV": partial(denoise_tv_chambolle, noisy, 0.08),
        "scikit-image non-local means": partial(denoise_nl_means, noisy, 5, 6, 0.6 * sigma, sigma=sigma),
        "OpenCV non-local means": lambda: cv2.fastNlMeansDenoising(stored, h=22) / datasets.PEAK,
    }
    figure = Figure(figsize=(7, 3.5), layout="constrained")
    axes = figure.subplots()
    for name, call in methods.items():
        place = 1000 * race(call, rounds=7)[0], datasets.psnr(datasets.PEAK * call(), truth)
        axes.scatter(*place, color="tab:blue" if name.startswith("tvflow") else "tab:gray")
        axes.annotate(name, place, (0, 6), textcoords="offset points", fontsize=9, ha="center")
    axes.set(xscale="log", xlabel="milliseconds", ylabel="PSNR, dB", title="Set12/10.png, σ = 25")
    axes.margins(0.2, 0.15)
    axes.grid(alpha=0.3)
    figure.savefig(plot, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that datasets.py describes")
    parser.add_argument("--plot", type=Path, help="draw time against PSNR")
    options = parser.parse_args()
    (pair,) = (each for each in datasets.synthetic(options.data, "Set12", SIGMA) if each.name == "10")
    noisy = pair.noisy / np.float32(datasets.PEAK)
    print("| What | Result | Times |\n|---|---|---|")
    against_scikit_image(noisy)
    against_a_network(noisy)
    share_of_the_networks(noisy)
    if options.plot:
        time_against_quality(noisy, pair.truth, options.plot)


if __name__ == "__main__":
    main()
