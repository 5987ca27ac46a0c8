"""The list of the training pictures, with their sources, licences and checksums."""

import csv
import hashlib
from pathlib import Path

MANIFEST = Path(__file__).with_name("manifest.csv")


def checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def describe_data(folder: Path) -> str:
    """For the record of a run. Only "manifest" and its checksum allows the weights to be shipped."""
    with MANIFEST.open(encoding="utf-8", newline="") as file:
        listed = {row["file"]: row["sha256"] for row in csv.DictReader(file)}
    found = {
        path.relative_to(folder).as_posix(): checksum(path)
        for name in ("photos", "cells")
        for path in (folder / name).glob("*")
    }
    if differing := sorted({name for name, _ in listed.items() ^ found.items()}):
        return f"{len(differing)} files differ from the manifest, such as {differing[0]}"
    return of_manifest()


def of_manifest() -> str:
    return f"manifest {checksum(MANIFEST)[:16]}"
