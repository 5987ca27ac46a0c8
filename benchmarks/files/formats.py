"""Take every file of some folders through the command, and judge the outputs with other readers.

    python benchmarks/files/formats.py FOLDER...

Each file must pass with no options. At --strength 0 a lossless file must keep its values exactly, and a lossy
one must stay near them, upright. A scientific file must also keep its metadata, and its validator must find
nothing new. That needs fitsverify, djxl and avifdec on the path, and the ome-zarr-models package.
"""

import argparse
import io
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import png
import tifffile
from field_readers import JUDGES
from PIL import Image, ImageOps, ImageSequence

LOWEST_JPEG_PSNR = 40


def shown_by_pillow(data: bytes, mode: str | None = "RGBA") -> np.ndarray:
    image = Image.open(io.BytesIO(data))
    frames = [image] if image.format == "MPO" else ImageSequence.Iterator(image)
    return np.stack([np.asarray(ImageOps.exif_transpose(frame).convert(mode)) for frame in frames])


def values(path: Path, *, as_shown: bool) -> np.ndarray:
    """PNG by pypng and TIFF by libtiff, which tvflow does not use; the 8-bit formats by Pillow."""
    data = path.read_bytes()
    if as_shown or path.suffix in (".gif", ".webp", ".bmp"):
        return shown_by_pillow(data)
    if path.suffix == ".png" and b"acTL" in data[: data.find(b"IDAT")]:
        return imagecodecs.apng_decode(data)  # pypng sees one frame, and Pillow composes some wrongly.
    if path.suffix == ".jpg":
        return shown_by_pillow(data, None)
    if path.suffix == ".png":
        _, _, rows, info = png.Reader(bytes=data).asDirect()
        return np.array(list(rows)) / (2 ** info["bitdepth"] - 1)
    if path.suffix == ".tif":
        return imagecodecs.tiff_decode(data, index=None)
    with Image.open(path) as image:  # PGM or PPM: Pillow finds where the values start.
        return np.frombuffer(data, np.uint8, offset=image.tile[0].offset)


def fault(source: Path, target: Path) -> str | None:
    for suffixes, judge in JUDGES.items():
        if source.name.lower().endswith(suffixes):
            return next(judge(source, target), None)
    as_shown = source.suffix == ".heic"
    if source.suffix == ".tif":
        with tifffile.TiffFile(source) as tiff:
            as_shown = tiff.pages.first.photometric == tifffile.PHOTOMETRIC.PALETTE and not tiff.is_imagej
    before, after = values(source, as_shown=as_shown), values(target, as_shown=as_shown)
    if before.shape != after.shape:
        return f"shape {before.shape} became {after.shape}"
    if target.suffix != ".jpg":
        return None if np.array_equal(before, after, equal_nan=True) else "the values changed"
    psnr = 10 * np.log10(255**2 / max(np.mean((before - after.astype(float)) ** 2), 1e-12))
    return None if psnr >= LOWEST_JPEG_PSNR else f"only {psnr:.1f} dB"


def denoise(folder: Path, output: str, *options: str) -> list[dict]:
    """A folder of stores is taken one by one, as a batch holds files only."""
    stores = [store for store in sorted(folder.rglob("*.zarr")) if store.is_dir()]
    reports = []
    for source, target in [(store, f"{output}/{store.name}") for store in stores] or [(folder, output + "/")]:
        command = [sys.executable, "-m", "tvflow", "denoise", source, target, "--overwrite", "--json", "-q"]
        run = subprocess.run([*command, *options], stdout=subprocess.PIPE, check=False)
        if not run.stdout:  # The command has said why.
            sys.exit(run.returncode)
        reports += [json.loads(run.stdout)] if stores else json.loads(run.stdout)
    return reports


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    pillow_heif.register_heif_opener()
    failures = 0
    for folder in parser.parse_args().folders:
        with tempfile.TemporaryDirectory() as output:
            denoised = ["error" not in report for report in denoise(folder, output)]
            kept = 0
            for report in denoise(folder, output, "--strength", "0"):
                if cause := report.get("error") or fault(Path(report["input"]), Path(report["output"])):
                    print(report.get("error") or f"{report['input']}: {cause}")
                else:
                    kept += 1
        print(f"{folder}: {len(denoised)} files, {sum(denoised)} denoised, {kept} kept at strength 0")
        failures += 2 * len(denoised) - sum(denoised) - kept
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
