import os
import subprocess
import sys
import time

import pytest

from station.records.outcomes import Reason
from station.sequence.channel import Channel
from station.sequence.worker import Worker, WorkerError
from tests.station import rigs
from tests.station.plc.served import DEADLINE_S, ROOT


def test_a_job_that_raises_or_kills_the_process_fails_alone():
    with Worker(DEADLINE_S) as worker:
        first = worker.submit(os.getpid).result()
        with pytest.raises(WorkerError, match="invalid literal"):
            worker.submit(int, "x").result()
        assert worker.submit(os.getpid).result() == first != os.getpid()
        dying, next_ = worker.submit(os._exit, 1), worker.submit(os.getpid)
        with pytest.raises(WorkerError, match="died"):
            dying.result()
        assert next_.result() != first


def test_a_job_that_hangs_is_ended():
    with Worker(0.2) as worker, pytest.raises(WorkerError, match=r"more than 0\.2 s"):
        worker.submit(time.sleep, 3600).result()


def test_a_busy_worker_does_not_outlive_a_killed_parent():
    script = (
        "from station.sequence.worker import Worker\n"
        "job = 'import time; print(\"working\", flush=True); time.sleep(300)'\n"
        "Worker(300).submit(exec, job).result()"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, cwd=ROOT) as run:
        assert run.stdout.readline().strip() == b"working"
        run.kill()
        # The output ends only once every process that inherited it is gone.
        run.communicate(timeout=DEADLINE_S)


def test_a_worker_that_dies_over_a_module_is_a_station_fault(tmp_path, monkeypatch):
    recipe = rigs.recipe(sweep=rigs.EXPRESS)
    with (
        rigs.open_line(tmp_path, rigs.fixture()) as line,
        Worker(DEADLINE_S) as worker,
        Channel("test", line.bench, line.records, worker) as line.channel,
    ):
        submit = worker.submit
        with monkeypatch.context() as patch:
            patch.setattr(worker, "submit", lambda _: submit(os._exit, 1))
            record = line.test(recipe)
        assert (record.assessment.reason, record.assessment.grade) == (Reason.SOFTWARE, None)
        assert record.measurement.spectrum is not None
        assert line.test(recipe).assessment.grade is not None
