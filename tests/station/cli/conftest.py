import json
from dataclasses import dataclass

import pytest

from station.cli import run


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.out, self.err
        return json.loads(self.out)

    @property
    def refusal(self):
        """The one plain message that bad input must give."""
        assert self.status == 2, self.out
        assert not self.out
        assert "Traceback" not in self.err
        return self.err


@pytest.fixture
def regrade(capsys, tmp_path, monkeypatch):
    """Runs a command line in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("REGRADE_DATA", raising=False)

    def command(*arguments):
        status = run([str(argument) for argument in arguments])
        return Ran(status, *capsys.readouterr())

    return command
