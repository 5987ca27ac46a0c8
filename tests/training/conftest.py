import pytest
import skimage.data
from PIL import Image


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """A folder of training pictures."""
    folder = tmp_path_factory.mktemp("train")
    for name, picture in (("photos", skimage.data.astronaut()), ("cells", skimage.data.cell())):
        (folder / name).mkdir()
        Image.fromarray(picture).save(folder / name / "one.png")
    return folder
