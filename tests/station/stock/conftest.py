import pytest

from station.config.folder import Folder
from station.records import Records


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


@pytest.fixture
def records(folder):
    with Records(folder.records_path(simulated=False), simulated=False) as opened:
        yield opened
