import shutil

import pytest

from tests.station import rigs
from tests.station.plc.served import served


@pytest.fixture(scope="session")
def calibrated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibrated")
    with rigs.open_line(folder, rigs.fixture()):
        return folder


@pytest.fixture
def folder(calibrated, tmp_path):
    return shutil.copytree(calibrated, tmp_path / "station")


@pytest.fixture
def station(folder):
    with served(folder) as station:
        yield station


@pytest.fixture
def plc(station):
    return station.plc
