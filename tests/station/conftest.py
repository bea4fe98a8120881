import pytest

from tests.station import rigs


@pytest.fixture
def line(tmp_path):
    """A calibrated fixture for the express sweep."""
    with rigs.open_line(tmp_path, rigs.fixture(**rigs.EXPRESS_FIXTURE)) as line:
        yield line


@pytest.fixture
def express():
    return rigs.recipe(sweep=rigs.EXPRESS)
