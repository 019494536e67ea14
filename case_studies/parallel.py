"""Independent runs, here or on workers, where one failure does not lose the rest."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Failure:
    reason: str


@dataclass(frozen=True)
class Workers:
    """`jobs` processes on this machine (−1 for one a core), or the Dask cluster at the address `dask`."""

    jobs: int = 1
    dask: str | None = None

    def __post_init__(self) -> None:
        if self.jobs == 0 or self.jobs < -1:
            raise ValueError(f"--jobs must be positive, or -1 for every core, not {self.jobs}")

    @property
    def serial(self) -> bool:
        return self.jobs == 1 and self.dask is None

    def run(self, tasks: Sequence[Callable[[], Any]]) -> Iterator[Any]:
        """Each task's result or its `Failure`, in order. The tasks must pickle."""
        if self.dask is not None:
            return _on_cluster(tasks, self.dask)
        return map(_guarded, tasks) if self.serial else _on_processes(tasks, self.jobs)


def _guarded(task: Callable[[], Any]) -> Any:
    from threadpoolctl import threadpool_limits

    try:
        # The number of BLAS threads changes rounding, and results must not depend on the workers.
        with threadpool_limits(1):
            return task()
    except (Exception, SystemExit) as error:
        logger.debug("a run failed", exc_info=True)
        return Failure(str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}")


def _on_processes(tasks: Sequence[Callable[[], Any]], jobs: int) -> Iterator[Any]:
    from joblib import Parallel, delayed
    from joblib.externals.loky.process_executor import BrokenProcessPool

    def results(part: Sequence[Callable[[], Any]]) -> Iterator[Any]:
        return Parallel(max(jobs, 2) if jobs > 0 else jobs, return_as="generator")(
            delayed(_guarded)(t) for t in part
        )

    done = 0
    while done < len(tasks):
        try:
            for result in results(tasks[done:]):
                done += 1
                yield result
        except BrokenProcessPool:
            # A worker that dies takes the pool with it. The next task runs alone, to see if it is the cause.
            try:
                [result] = results(tasks[done : done + 1])
            except BrokenProcessPool:
                result = Failure("its worker process died")
            done += 1
            yield result


def _on_cluster(tasks: Sequence[Callable[[], Any]], address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--dask needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise ValueError(f"the Dask cluster at {address} has no workers") from None
        for future in [client.submit(_guarded, task, pure=False) for task in tasks]:
            try:
                yield future.result()
            except Exception as error:  # its worker died, or lacks this package
                yield Failure(f"{type(error).__name__}: {error}")
