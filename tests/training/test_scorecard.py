"""The scorecard tells better weights from worse, and shipping goes by it."""

import json
import shutil

import numpy as np
import pytest

from training import scorecard, shipping
from training.manifest import of_manifest
from training.scorecard import Row, losses
from tvflow.networks._weights import SHIPPED, trained


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """A candidate that equals what ships, and an empty package. One row is scored, in this process."""
    rows = [("White", {"kind": "white", "channels": 1, "composition": "alone"})]
    monkeypatch.setattr(scorecard, "_simulated_rows", lambda: rows)
    monkeypatch.setattr(scorecard, "_stacks", lambda *_: Row(0, 0, 0))
    monkeypatch.setattr(
        shipping,
        "score",
        lambda all, data, count: [scorecard._card(each, data=data, count=count) for each in all],
    )
    candidates, package = tmp_path / "candidates", tmp_path / "package"
    candidates.mkdir(), package.mkdir()
    shutil.copy(SHIPPED / "estimator_grey.npy", candidates)
    card = {"constants": trained("estimator_grey").constants, "training": {"data": of_manifest()}}
    (candidates / "estimator_grey.json").write_text(json.dumps(card))
    return candidates, package


def test_weights_that_do_not_lose_are_shipped_with_their_record(folders):
    candidates, package = folders
    shipping.ship(candidates, None, 2, package)
    assert {x.name: x.read_bytes() for x in package.iterdir()} == {
        x.name: x.read_bytes() for x in candidates.iterdir()
    }


def test_an_estimator_that_misses_most_of_the_noise_is_refused(folders):
    candidates, package = folders
    record = np.load(candidates / "estimator_grey.npy")
    record["whole_bias"][0] -= 1
    np.save(candidates / "estimator_grey.npy", record)
    with pytest.raises(shipping.Refused, match="White: the mean gain falls"):
        shipping.ship(candidates, None, 2, package)
    assert not list(package.iterdir())


@pytest.mark.parametrize(
    ("real", "drawn", "reason"),
    [
        (Row(4.9, 1, 0, 30), Row(1, 0, 0), "real: the mean gain falls"),
        (Row(6, 1, 0, 30), Row(0, -2, 0), "drawn: the worst gain falls"),
        (Row(5, 1, 0, 30), Row(-0.2, 0, 0), "the mean of all rows falls"),
        (Row(np.nan, 1, 0, 30), Row(0, 0, 0), "real: the mean gain falls"),
    ],
)
def test_a_gain_elsewhere_does_not_excuse_a_loss(real, drawn, reason):
    (found,) = losses({"real": Row(5, 1, 0, 30), "drawn": Row(0, 0, 0)}, {"real": real, "drawn": drawn})
    assert found.startswith(reason)
