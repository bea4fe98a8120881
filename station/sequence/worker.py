"""A process for heavy computing, where it cannot hold up the guard or the PLC."""

import logging
import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from importlib import import_module
from typing import Any, ParamSpec, Self, TypeVar, cast

log = logging.getLogger(__name__)
P = ParamSpec("P")
T = TypeVar("T")


class WorkerError(Exception):
    """A job raised an error, or the process died or hung over it."""


class Worker:
    """Runs one job at a time. A process that dies or hangs fails that job alone, and is replaced.

    ProcessPoolExecutor can do neither, and its processes outlive a parent that is killed.
    """

    def __init__(self, timeout_s: float, preload: str | None = None) -> None:
        """`preload` names a module to import now, so that the first job need not wait for it."""
        self._timeout_s = timeout_s
        self._preload = preload
        self._closed = False
        self._lock = threading.Lock()
        self._thread = ThreadPoolExecutor(1, "worker")
        self._spawn()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closed = True
            self._process.kill()
        self._thread.shutdown()
        self._process.join()
        self._pipe.close()

    def submit(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        return self._thread.submit(self._run, partial(function, *args, **kwargs))

    def _run(self, job: Callable[[], T]) -> T:
        if not self._process.is_alive():
            self._replace("died between two jobs")
        # Sending can block as well as receiving, so the deadline is kept from outside.
        deadline = threading.Timer(self._timeout_s, self._process.kill)
        deadline.start()
        try:
            self._pipe.send(job)
            failure, result = self._pipe.recv()
        except (EOFError, OSError):
            problem = f"died, or took more than {self._timeout_s:g} s"
            self._replace(problem)
            raise WorkerError(f"the worker process {problem}") from None
        finally:
            deadline.cancel()
        if failure:
            log.error("a job failed in the worker process:\n%s", failure)
            raise WorkerError(result)
        return cast(T, result)

    def _replace(self, problem: str) -> None:
        with self._lock:
            if self._closed:
                raise WorkerError("the station is shutting down")
            log.error("the worker process %s, and is replaced", problem)
            self._process.kill()
            self._process.join()
            self._pipe.close()
            self._spawn()

    def _spawn(self) -> None:
        # A forked copy would inherit the devices' sockets and the other threads' locks.
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_work, args=(theirs, self._preload), daemon=True)
        self._process.start()
        theirs.close()


def _work(pipe: Any, preload: str | None) -> None:
    # Ctrl-C reaches every process of the terminal, and it is the parent's to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if preload:
        import_module(preload)
    while True:
        try:
            job = pipe.recv()
            pipe.send(_attempt(job))
        except (EOFError, OSError):
            return


def _attempt(job: Callable[[], object]) -> tuple[str | None, object]:
    try:
        return None, job()
    except Exception as error:
        return traceback.format_exc(), str(error) or repr(error)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None, "this runs in the child"
    parent.join()
    os._exit(0)
