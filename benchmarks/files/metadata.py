"""Write every JPEG and TIFF under some folders to its own format, and let exiftool and GDAL compare the two.

    python benchmarks/files/metadata.py FOLDER...

Each tag must be unchanged, changed on purpose as docs/files.md lists, or named in a note. GDAL must read the
same mask. exiftool has to be on the path.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import rasterio

from tvflow.io import read, write

# The entries of the manual's list, and the tags that each may change.
ON_PURPOSE = {
    "storage": r"(IFD\d+|SubIFD):(Strip\w+|Tile(Offsets|ByteCounts)|RowsPerStrip|FillOrder|SampleFormat"
    r"|PlanarConfiguration|Predictor|Compression|JPEGTables|YCbCr\w+|ReferenceBlackWhite"
    r"|PhotometricInterpretation)|File:(EncodingProcess|YCbCrSubSampling)|Adobe:.*",
    "palette": r"IFD\d+:(ColorMap|BitsPerSample|SamplesPerPixel)",
    "thumbnail": r"IFD1:.*",
    "offsets": r"MPImage\d+:MPImage(Start|Length)|.*:(PreviewImage(Start|Length))",
    "orientation": r".*:(Orientation|(Exif)?Image(Width|Height)|(FocalPlane)?[XY]Resolution|SubjectArea)",
    "claims": r"XMP-xmpNote:HasExtendedXMP",
    "description": r"(IFD\d+|SubIFD):ImageDescription",
}
# Words of a note, and the tags that they stand for.
NOTED = {"statistics": r".*:GDALMetadata"}


def tags(path: Path) -> dict[str, list]:
    """The values under each name. Binary values are compared too."""
    command = ["exiftool", "-json", "-G1:4", "-a", "-u", "-n", "-b", "-e", "--System:all", "--ExifTool:all"]
    (found,) = json.loads(subprocess.run([*command, path], capture_output=True, check=True).stdout)
    values: dict[str, list] = {}
    for name, value in found.items():
        values.setdefault(re.sub(r"(?<=SubIFD)\d+|:(Copy\d+)?(?=:)", "", name), []).append(str(value))
    del values["SourceFile"]
    # How exiftool numbers SubIFDs, and how often it comes upon each, depends on how they are linked.
    return {name: sorted(set(each) if "SubIFD" in name else each) for name, each in values.items()}


def reasons(before: dict[str, list], suffix: str) -> list[str]:
    """Those of `ON_PURPOSE` that apply to this file."""
    description = before.get("IFD0:ImageDescription", [""])[0]
    applies = {
        "palette": before.get("IFD0:PhotometricInterpretation") == ["3"],
        "thumbnail": suffix == ".jpg",
        "claims": suffix != ".jpg",
        "orientation": before.get("IFD0:Orientation", ["1"]) != ["1"],
        "description": description.startswith(("ImageJ=", "<?xml", '{"shape"')),
    }
    return [reason for reason in ON_PURPOSE if applies.get(reason, True)]


def verdict(name: str, before: dict[str, list], after: dict[str, list], notes: str, suffix: str) -> str:
    if before[name] == after.get(name):
        return "unchanged"
    if any(words in notes and re.fullmatch(pattern, name) for words, pattern in NOTED.items()):
        return "noted"
    on_purpose = any(re.fullmatch(ON_PURPOSE[reason], name) for reason in reasons(before, suffix))
    return "on purpose" if on_purpose else "LOST"


def masks_agree(source: Path, target: Path) -> bool:
    with rasterio.open(source) as before, rasterio.open(target) as after:
        old, new = before.dataset_mask(), after.dataset_mask()
        return str(before.nodata) == str(after.nodata) and (
            np.array_equal(old, new) or bool(old.all() & new.all())
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    counts: Counter[str] = Counter()
    for source in sorted(path for folder in parser.parse_args().folders for path in folder.rglob("*")):
        if source.suffix.lower() not in (".jpg", ".jpeg", ".tif", ".tiff"):
            continue
        try:
            picture = read(source)
        except ValueError as error:
            print(error)
            counts["refused"] += 1
            continue
        with tempfile.TemporaryDirectory() as folder:
            target = Path(folder, source.name)
            notes = "; ".join(write(target, picture))
            before, after = tags(source), tags(target)
            if picture.suffix != ".jpg":
                counts["same mask" if masks_agree(source, target) else "OTHER MASK"] += 1
        verdicts = {name: verdict(name, before, after, notes, picture.suffix or "") for name in before}
        counts.update(["files", *verdicts.values()])
        if notes:
            print(f"{source.name}: note: {notes}")
        if lost := [name for name in verdicts if verdicts[name] == "LOST"]:
            print(f"{source.name}: LOST: {', '.join(lost)}")
    print(", ".join(f"{name}: {count}" for name, count in counts.items()))
    return int(counts["LOST"] + counts["OTHER MASK"] > 0)


if __name__ == "__main__":
    sys.exit(main())
