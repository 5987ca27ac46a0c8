"""The simulator that the weights are fitted on."""

import numpy as np
import pytest

from training.corpus import column, make_shard
from training.simulation import graphics, lettering, noises
from training.simulation.dice import Dice
from training.simulation.examples import CLEAN_KINDS, KINDS, example
from training.simulation.scenes import Scenes
from training.simulation.stacks import stack
from tvflow.networks._weights import network_name, trained


@pytest.fixture(scope="module")
def scenes(data):
    return Scenes.for_training(data, variety=2)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("make", [example, stack])
def test_a_seed_decides_an_example(scenes, make, channels):
    first, again, other = (make(scenes, Dice(seed), channels)[-2] for seed in (1, 1, 2))
    assert len(first) == channels
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("kind", sorted(set(KINDS) - {"dyes", "ultrasound", *CLEAN_KINDS}))
@pytest.mark.parametrize("channels", [1, 3])
def test_noise_scatters_about_its_truth(scenes, kind, channels):
    scene = 0.3 + 0.4 * scenes.everyday(Dice(0), 96, channels)
    pairs = (getattr(noises, kind)(Dice(seed), scene) for seed in range(200))
    # Clipping does move the mean.
    unclipped = (pair for pair in pairs if not np.isin(pair[0], (0, 1)).mean() > 0.05 or kind == "starved")
    if kind in ("phone", "finished"):
        # So does a tone curve, by the square of the noise. Only the cameras with little noise are judged.
        unclipped = (
            (noisy, truth) for noisy, truth in unclipped if truth.mean() > 15 * np.std(noisy - truth)
        )
    for _ in range(4):
        noisy, truth = next(unclipped)
        assert noisy.shape == truth.shape == scene.shape
        assert abs(np.mean(noisy - truth)) < 0.35 * np.std(noisy - truth)


@pytest.mark.parametrize("channels", [1, 3])
def test_the_corpus_has_the_statistics_that_the_shipped_estimator_takes(scenes, tmp_path, channels):
    make_shard(scenes, Dice(0), channels, tmp_path / "shard", size=20)
    tables = column([tmp_path / "shard"], "table")
    assert np.isfinite(tables).all()
    assert tables.shape[::2] == (20, len(trained(network_name("estimator", channels)).weights["first"]))


@pytest.mark.parametrize("form", graphics.FORMS)
def test_a_drawing_is_its_own_truth(scenes, form):
    drawn = example(scenes, Dice(1), 3, "drawn", form)
    assert np.ptp(drawn.noisy) > 0
    assert np.array_equal(drawn.noisy, drawn.truth)


def test_the_scorecards_fonts_are_not_trained_on():
    assert not set(lettering.TRAINING_FONTS) & set(lettering.HELD_OUT_FONTS)


def test_a_folder_without_pictures_is_refused(tmp_path):
    with pytest.raises(FileNotFoundError, match="holds no pictures"):
        Scenes.for_training(tmp_path)
