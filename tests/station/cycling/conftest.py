import pytest

from tests.station.cycling import bays


@pytest.fixture
def bay(tmp_path):
    with bays.open_bay(tmp_path) as line:
        yield line
        assert line.rig.hazards == []


@pytest.fixture
def bypass_bay(tmp_path):
    with bays.open_bay(tmp_path, **bays.BYPASS) as line:
        yield line
        assert line.rig.hazards == []
