import pytest

from grading.health import train
from tests.grading.health.synthetic import modules


@pytest.fixture(scope="session")
def model():
    return train(modules(40))


@pytest.fixture(scope="session")
def unseen():
    return modules(150, first=1000)
