"""The one step that changes the weights in the package."""

import json
import shutil
from pathlib import Path

from training.manifest import of_manifest
from training.scorecard import losses, print_cards, score
from tvflow.networks._weights import SHIPPED


class Refused(Exception):
    """The message says why."""


def ship(candidates: Path, data: Path | None, count: int, package: Path = SHIPPED) -> None:
    """Copy all the networks in `candidates`, with the records of their runs, unless they lose."""
    files = sorted(candidates.glob("*.npy"))
    if not files:
        raise Refused(f"{candidates} holds no weights; fit a network first")
    for file in files:
        used = json.loads(file.with_suffix(".json").read_text("utf-8"))["training"]["data"]
        if used != of_manifest():
            raise Refused(f"{file.stem} was fitted on other data ({used}); list its pictures in the manifest")
    shipped, candidate = score([package, candidates], data, count)
    print_cards(shipped, candidate)
    if reasons := losses(shipped, candidate):
        raise Refused("\n  ".join(["the candidates lose on the scorecard:", *reasons]))
    for file in files:
        for part in (file, file.with_suffix(".json")):
            shutil.copyfile(part, package / part.name)
