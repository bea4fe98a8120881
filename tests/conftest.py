import os
from pathlib import Path

# Small matrices run faster on one thread, and the tests already use every core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
# No test may reach the station or the plant of whoever runs it.
os.environ.pop("REGRADE_DATA", None)
os.environ.pop("REGRADE_PLANT", None)

import pytest
from hypothesis import settings

from tests.measured import DATA

settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared_data() -> Path:
    """The folder of measured data, read in place."""
    if not DATA.is_dir():
        pytest.skip(f"needs the measured data in {DATA}; set REGRADE_TEST_DATA if it is elsewhere")
    return DATA


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"nothing may skip in CI: {report.longrepr}"
    return report
