"""Independent runs, here or on workers, where one failure does not lose the rest."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

if TYPE_CHECKING:
    from distributed import Client, Future

logger = logging.getLogger(__name__)

T = TypeVar("T")
Task = Callable[[], T]
_CONNECT_SECONDS, _WORKER_SECONDS = 10, 60  # how long to wait for a scheduler, and for it to have a worker
_FETCH_SECONDS = 60  # a finished result can still be lost with its worker
_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class Failure:
    reason: str


class _Done(NamedTuple, Generic[T]):
    place: int  # among the tasks
    result: T | Failure


_DIED = Failure("its worker process died")


@dataclass(frozen=True)
class Workers:
    """`jobs` processes on this machine (−1 for one a core), or the Dask cluster at the address `dask`."""

    jobs: int = 1
    dask: str | None = None

    def __post_init__(self) -> None:
        if self.jobs == 0 or self.jobs < -1:
            raise ValueError(f"--jobs must be positive, or -1 for every core, not {self.jobs}")
        if self.dask is not None and not self.dask.strip():
            raise ValueError("--dask needs a scheduler's address, like tcp://127.0.0.1:8786")
        if self.dask is not None and self.jobs != 1:
            raise ValueError("give --jobs or --dask, not both: a cluster has its own number of workers")

    @property
    def serial(self) -> bool:
        return self.jobs == 1 and self.dask is None

    def run(self, tasks: Sequence[Task[T]]) -> Iterator[T | Failure]:
        """Each task's result or its `Failure`, in order. The tasks must pickle."""
        if self.dask is not None:
            return _in_order(_on_cluster(tasks, self.dask))
        return map(_guarded, tasks) if self.serial else _in_order(_on_processes(tasks, self.jobs))


def _guarded(task: Task[T]) -> T | Failure:
    from threadpoolctl import threadpool_limits

    try:
        # The number of BLAS threads changes rounding, and results must not depend on the workers.
        with threadpool_limits(1):
            return task()
    except (Exception, SystemExit) as error:
        logger.debug("a run failed", exc_info=True)
        return _failure(error)


def _failure(error: BaseException) -> Failure:
    return Failure(str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}")


def _on_worker(index: int, task: Task[T]) -> _Done[T]:
    with _one_at_a_time:  # a Dask worker has threads, and Pyomo, CasADi and MUMPS are not made for them
        return _Done(index, _guarded(task))


def _in_order(results: Iterator[_Done[T]]) -> Iterator[T | Failure]:
    early, due = {}, 0
    for index, result in results:
        early[index] = result
        while due in early:
            yield early.pop(due)
            due += 1


def _on_processes(tasks: Sequence[Task[T]], jobs: int) -> Iterator[_Done[T]]:
    from joblib import Parallel, cpu_count, delayed
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    # With one job, joblib would run the tasks in this process, which a crash would end.
    count = max(2, min(cpu_count() if jobs < 0 else jobs, len(tasks)))
    left = dict(enumerate(tasks))
    alone = False
    while left:
        chosen = list(left)[: 1 if alone else None]
        pool = Parallel(count, return_as="generator_unordered", batch_size=1)
        try:
            for index, result in pool(delayed(_on_worker)(i, tasks[i]) for i in chosen):
                del left[index]
                yield _Done(index, result)
            alone = False
        except Exception as error:
            # A worker that dies takes the pool with it. Tasks then run alone, to find the cause.
            if alone:
                del left[chosen[0]]
                died = isinstance(error, TerminatedWorkerError)
                yield _Done(chosen[0], _DIED if died else _failure(error))
            alone = not alone


def _on_cluster(tasks: Sequence[Task[T]], address: str) -> Iterator[_Done[T]]:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--dask needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        if not _has_workers(client):
            raise ValueError(f"the Dask cluster at {address} has no workers")
        suspects = []
        for index, result in _gathered(client, dict(enumerate(tasks))):
            if result is _DIED:
                suspects.append(index)
            else:
                yield _Done(index, result)
        # Dask blames every task that a dying worker held, so each gets a try by itself.
        for index in suspects:
            yield from _gathered(client, {index: tasks[index]})


def _has_workers(client: Client) -> bool:
    with suppress(Exception):  # a time-out, or the scheduler has gone
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        return True
    return False


def _gathered(client: Client, tasks: dict[int, Task[T]]) -> Iterator[_Done[T]]:
    """Results as they finish, so that none waits on a worker that may die."""
    from distributed import KilledWorker

    finished: SimpleQueue[Future] = SimpleQueue()
    left = set(tasks)
    futures = {}
    reason = "the Dask cluster has no workers left"
    try:
        for index, task in tasks.items():
            future = client.submit(_on_worker, index, task, pure=False, priority=-index)
            futures[future.key] = index, future
            future.add_done_callback(finished.put)
    except Exception as error:
        reason = f"Dask did not take it: {_failure(error).reason}"
    while futures:
        try:
            index, future = futures.pop(finished.get(timeout=1).key)
        except Empty:
            if _has_workers(client):  # without any, Dask would wait for ever
                continue
            break
        left.remove(index)
        try:
            result = future.result(timeout=_FETCH_SECONDS).result
        except Exception as error:
            result = _DIED if isinstance(error, KilledWorker | TimeoutError) else _failure(error)
        yield _Done(index, result)
    for index in left:
        yield _Done(index, Failure(reason))
