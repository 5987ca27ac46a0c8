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
    monkeypatch.setattr(scorecard, "_stacks", lambda *_: Row([0], []))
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
    with pytest.raises(shipping.Refused, match="the sum of all gains falls"):
        shipping.ship(candidates, None, 2, package)
    assert not list(package.iterdir())


@pytest.mark.parametrize(
    ("real", "simulated", "reason"),
    [
        ([4.9, 4.9], [4, 4, 4, -2], "real: the mean gain falls"),
        ([np.nan, 5], [3, 3, 3, -2], "real: the mean gain falls"),
        ([19, 19], [1, 1, 1, -2], "simulated: the mean gain falls"),
        ([5, 5], [2.8, 3, 3, -2], "the sum of all gains falls"),
        ([9, 9], [9, 9, -0.7, -0.7], "more examples lose"),
        ([9, 9], [9, 9, -0.3, -1.9], "the sum of all losses grows"),
    ],
)
def test_a_gain_elsewhere_does_not_excuse_a_loss(real, simulated, reason):
    shipped = {"real": Row([5, 5], [], 30), "simulated": Row([3, 3, 3, -2], [])}
    (found,) = losses(shipped, {"real": Row(real, [], 30), "simulated": Row(simulated, [])})
    assert found.startswith(reason)
