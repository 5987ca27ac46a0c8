"""The simulator that the weights are fitted on. Fitting itself needs PyTorch, and is not run here."""

import numpy as np
import pytest
import skimage.data
from PIL import Image

from training.corpus import column, make_shard
from training.simulation import noises
from training.simulation.dice import Dice
from training.simulation.examples import KINDS, example
from training.simulation.scenes import Scenes
from training.simulation.stacks import stack
from tvflow.networks._weights import fitted_name, fitted_weights


@pytest.fixture(scope="module")
def scenes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("train")
    for name, picture in (("photos", skimage.data.astronaut()), ("cells", skimage.data.cell())):
        (folder / name).mkdir()
        Image.fromarray(picture).save(folder / name / "one.png")
    return Scenes(folder, variety=2)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("make", [example, stack])
def test_a_seed_decides_an_example(scenes, make, channels):
    first, again, other = (make(scenes, Dice(seed), channels)[-2] for seed in (1, 1, 2))
    assert len(first) == channels
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("kind", sorted(set(KINDS) - {"dyes", "none"}))
@pytest.mark.parametrize("channels", [1, 3])
def test_noise_scatters_about_its_truth(scenes, kind, channels):
    scene = 0.3 + 0.4 * scenes.everyday(Dice(0), 96, channels)
    for seed in range(4):
        noisy, truth = getattr(noises, kind)(Dice(seed), scene)
        assert noisy.shape == truth.shape == scene.shape
        assert abs(np.mean(noisy - truth)) < 0.35 * np.std(noisy - truth)


@pytest.mark.parametrize("channels", [1, 3])
def test_the_corpus_has_the_statistics_that_the_shipped_estimator_takes(scenes, tmp_path, channels):
    make_shard(scenes, channels, 0, tmp_path / "shard", size=20)
    tables = column([tmp_path / "shard"], "table")
    assert np.isfinite(tables).all()
    assert tables.shape[::2] == (20, len(fitted_weights(fitted_name("estimator", channels))["first"]))


def test_a_folder_without_pictures_is_refused(tmp_path):
    with pytest.raises(FileNotFoundError, match="holds no pictures"):
        Scenes(tmp_path)
