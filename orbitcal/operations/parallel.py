"""Running tasks in this process, in local processes, or on a Dask cluster.

Tasks can be run again without harm, so a lost worker costs only time.
"""

import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from orbitcal.errors import InputError, OrbitcalError

Task = Callable[[], Any]
#: Gives each task's result, or the exception that ended it, in order.
Runner = Callable[[Sequence[Task]], list[Any]]

CONNECT_TIMEOUT_S = 10.0
WORKER_TIMEOUT_S = 120.0
_POLL_S = 0.2

# Neither HDF5 nor matplotlib may be used by two threads, and Dask's workers have several.
_one_at_a_time = threading.Lock()


@contextmanager
def runner(workers: int | None, scheduler: str | None) -> Iterator[Runner]:
    """Dask if there is a ``scheduler``, else up to ``workers`` processes: by default one a core."""
    if workers is not None and (workers < 1 or scheduler is not None):
        raise InputError("Give --workers a number from 1 up, or --scheduler, and not both.")
    if scheduler is None:
        yield partial(_run_locally, workers or _core_count())
        return
    with _connect(scheduler) as client:
        yield partial(_run_on_dask, client)


def _run(task: Task) -> Any:
    # Threaded linear algebra sums in another order, and results must not depend on the machine.
    with _one_at_a_time, threadpool_limits(1):
        return task()


def _outcome(task: Task) -> Any:
    try:
        return task()
    except Exception as error:
        return error


def _core_count() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _run_locally(workers: int, tasks: Sequence[Task]) -> list[Any]:
    if min(workers, len(tasks)) <= 1:
        return [_outcome(partial(_run, task)) for task in tasks]
    results = _run_in_pool(min(workers, len(tasks)), tasks)
    # One killed process fails every task in its pool. Alone, a task can only fail itself.
    for index, result in enumerate(results):
        if isinstance(result, BrokenProcessPool):
            (results[index],) = _run_in_pool(1, [tasks[index]])
    return results


def _run_in_pool(workers: int, tasks: Sequence[Task]) -> list[Any]:
    # A fork needs no `__main__` guard in the caller's script, but is safe only without threads.
    forkable = sys.platform == "linux" and threading.active_count() == 1
    context = multiprocessing.get_context("fork" if forkable else "spawn")
    pool = ProcessPoolExecutor(workers, context, initializer=_die_with_parent)
    try:
        # Submitting fails too, once the pool is broken.
        futures = [_outcome(partial(pool.submit, _run, task)) for task in tasks]
        return [_outcome(item.result) if isinstance(item, Future) else item for item in futures]
    finally:
        pool.shutdown(cancel_futures=True)


def _die_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'orbitcal[dask]'.") from None
    # Given no address, Dask would start a cluster of its own.
    problem = "the address is empty"
    if address.strip():
        try:
            return Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError) as error:
            problem = str(error)
    raise InputError(
        f"--scheduler {address}: cannot connect ({problem}). "
        "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
    )


def _run_on_dask(client: Any, tasks: Sequence[Task]) -> list[Any]:
    gone = OrbitcalError("The Dask scheduler has no workers, or has stopped. Check the cluster.")
    results: list[Any] = [gone] * len(tasks)
    staffed_s = time.monotonic()
    # Dask has no one error for a scheduler that has stopped.
    with suppress(Exception):
        waiting = {index: client.submit(_run, task, pure=False) for index, task in enumerate(tasks)}
        while waiting and time.monotonic() - staffed_s < WORKER_TIMEOUT_S:
            time.sleep(_POLL_S)
            # Fetched at once: a result that stayed on its worker would die with it.
            for index in [index for index, future in waiting.items() if future.done()]:
                if not (future := waiting.pop(index)).cancelled():
                    results[index] = _outcome(partial(future.result, WORKER_TIMEOUT_S))
            if client.nthreads():
                staffed_s = time.monotonic()
    return results
