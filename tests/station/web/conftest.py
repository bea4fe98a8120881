import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from station.config.folder import Folder
from station.web.access import accounts as accounts_module
from station.web.access.accounts import Accounts, Role
from tests.station import rigs
from tests.station.cli.conftest import regrade  # noqa: F401
from tests.station.plc.served import DEADLINE_S
from tests.station.web.sites import PASSWORD, fixture_of, served

# Chromium must not call home, nor wait for a network that a test machine may lack.
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="session")
def calibrated(tmp_path_factory):
    path = tmp_path_factory.mktemp("calibrated")
    Folder(path).create()
    for number in (1, 2):
        with rigs.open_line(path, fixture_of(number)):
            pass
    return path


@pytest.fixture
def folder(calibrated, tmp_path):
    return shutil.copytree(calibrated, tmp_path / "station")


@pytest.fixture
def site(folder):
    with served(folder) as site:
        yield site


@pytest.fixture
def accounts(folder, monkeypatch):
    """One for each role, and named after it. Their hashes are cheap ones."""
    monkeypatch.setattr(accounts_module, "SCRYPT_COST", 16)
    accounts = Accounts(folder)
    for role in Role:
        accounts.add(role.value, role, PASSWORD)
    return accounts


@pytest.fixture(scope="module")
def browser():
    """For one module only: while Playwright runs, no other event loop can on this thread."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs `chromium` on PATH")
    expect.set_options(timeout=1000 * DEADLINE_S)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def page(browser):
    """Fails its test if a script fails, or anything is asked of another host."""
    page, problems = browser.new_page(viewport={"width": 1024, "height": 600}), []
    page.set_default_timeout(1000 * DEADLINE_S)
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda said: "Security Policy" in said.text and problems.append(said.text))
    page.on("request", lambda asked: "//127.0.0.1:" in asked.url or problems.append(asked.url))
    yield page
    page.close()
    assert not problems
