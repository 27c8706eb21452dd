"""Independent jobs on local processes, or on a Dask cluster that shares no disk with us.

A job and its result are picklable values. Files go either way as parcels.
"""

import multiprocessing
import os
import signal
import threading
import traceback
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple, TypeVar

from pricing_gym.core.errors import InputError, described, whole_number
from pricing_gym.envs.threads import usable_cores

Job = TypeVar("Job")
Result = TypeVar("Result")

_ATTEMPTS = 2
_CONNECT_SECONDS = 10
_EXIT_SECONDS = 2
_THREAD_VARIABLES = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"
#: Jobs seed global generators and import users' modules, so a process runs one at a time.
_one_job = threading.Lock()


class Failure(NamedTuple):
    """Stands in for the result of a job that raised, or whose process died."""

    message: str  #: one line
    traceback: str = ""


def run_jobs(
    function: Callable[[Job], Result],
    jobs: Sequence[Job],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[tuple[int, Result | Failure], None, None]:
    """Yield `(index, function(jobs[index]))` as each job ends. Closing it stops the rest.

    `function` must be importable by the workers: `workers` local processes (one a core by
    default), or those of the Dask scheduler at the address `scheduler`.
    """
    if scheduler is not None and workers is not None:
        raise InputError("--workers counts local processes, so it does not go with --scheduler")
    if scheduler is not None:
        return _on_dask(function, jobs, scheduler)
    count = usable_cores() if workers is None else whole_number("workers", workers, 1)
    return _on_processes(function, jobs, count)


def _attempt(function: Callable[[Job], Result], job: Job) -> Result | Failure:
    try:
        with _one_job:
            return function(job)
    except (Exception, SystemExit) as error:
        return Failure(described(error), traceback.format_exc())


class _Worker:
    """A process with a pipe to itself. In a shared pool, one death would break every job."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(function, theirs))
        with _single_threaded():
            self.process.start()
        theirs.close()

    def stop(self, patience: float) -> None:
        self.pipe.close()
        self.process.join(patience)
        self.process.kill()
        self.process.join()


@contextmanager
def _single_threaded() -> Iterator[None]:
    """A child's numerical libraries read these as they load, before any code of ours runs."""
    unset = [name for name in _THREAD_VARIABLES if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    try:
        yield
    finally:
        for name in unset:
            del os.environ[name]


def _serve(function: Callable[[Any], Any], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C, by stopping us.
    threading.Thread(target=_follow_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(_attempt(function, pipe.recv()))


def _follow_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _on_processes(
    function: Callable[[Job], Result], jobs: Sequence[Job], count: int
) -> Generator[tuple[int, Result | Failure], None, None]:
    waiting = deque(range(len(jobs)))
    deaths: Counter[int] = Counter()
    idle: list[_Worker] = []
    busy: dict[Any, tuple[_Worker, int]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                worker, index = idle.pop() if idle else _Worker(function), waiting.popleft()
                busy[worker.pipe] = worker, index
                with suppress(ConnectionError):  # If it is dead, receiving will say so.
                    worker.pipe.send(jobs[index])
            pipe: Any = wait(list(busy))[0]
            worker, index = busy[pipe]
            try:
                outcome = pipe.recv()
                idle.append(worker)
            except (EOFError, OSError):
                worker.stop(_EXIT_SECONDS)
                deaths[index] += 1
                outcome = Failure(f"its process died with exit code {worker.process.exitcode}")
            del busy[pipe]
            if worker not in idle and deaths[index] < _ATTEMPTS:
                waiting.appendleft(index)
            else:
                yield index, outcome
    finally:
        for worker, _ in busy.values():
            worker.stop(patience=0)
        for worker in idle:
            worker.stop(_EXIT_SECONDS)


def _on_dask(
    function: Callable[[Job], Result], jobs: Sequence[Job], address: str
) -> Generator[tuple[int, Result | Failure], None, None]:
    if not jobs:
        return
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install ".[cluster]" in the clone') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    with client:
        places = {
            client.submit(_Sealed(function, job), pure=False, priority=-index): index
            for index, job in enumerate(jobs)
        }
        for future in as_completed(places, loop=client.loop):
            if future.cancelled():
                raise InputError(f"lost the Dask scheduler at {address}")
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = Failure("every worker that ran it died")
            except Exception as error:  # `_attempt` holds the job's own errors; this is Dask's.
                outcome = Failure(f"the worker could not run it: {error!r}")
            yield places[future], outcome


class _Sealed:
    """Hides a job from Dask, which would search its tuples and strings for tasks and keys."""

    def __init__(self, function: Callable[[Any], Any], job: Any) -> None:
        self.__name__ = function.__name__
        self._function, self._job = function, job

    def __call__(self) -> Any:
        return _attempt(self._function, self._job)
