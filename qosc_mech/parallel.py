"""Work is spread here over threads, over processes, or over a Dask cluster."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from qosc_mech.errors import QoscError, warn

_CONNECT_SECONDS = 10
_MAX_JOBS_PER_CORE = 4

Returned = TypeVar("Returned")


def worker_count(jobs: int) -> int:
    """Return how many workers `jobs` asks for: −1 is one for each core, −2 one fewer, and so on."""
    if not isinstance(jobs, int) or jobs == 0:
        raise QoscError(f"jobs: found {jobs!r}; use a number of workers, or -1 for one on each core")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if jobs < 0:
        return max(1, cores + 1 + jobs)
    return min(jobs, _MAX_JOBS_PER_CORE * cores)


@contextmanager
def thread_pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    """Yield a pool of threads. If the block is interrupted, the calls that have not begun are dropped."""
    pool = ThreadPoolExecutor(threads)
    # BLAS's own threads would spin on the cores that the pool needs.
    with _blas_thread_controller().limit(limits=1):
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)


@cache
def _blas_thread_controller() -> Any:
    """Return the object that limits the threads of BLAS. It is slow to make, so there is only one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def parallel_workers(jobs: int, scheduler: str | None) -> Iterator[None]:
    """Make `call_in_parallel`, within this block, use `jobs` processes, where −1 means one for each core.

    If the address of a Dask `scheduler` is given, it uses that cluster instead.
    """
    import joblib

    if scheduler is None:
        with joblib.parallel_config(n_jobs=min(jobs, _MAX_JOBS_PER_CORE * joblib.cpu_count())):
            yield
        return

    try:
        from distributed import Client
    except ImportError as error:
        raise QoscError('scheduler: this needs Dask; install it with pip install ".[cluster]"') from error
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise QoscError(f"scheduler: no Dask scheduler answers at {scheduler!r} ({error})") from error
    with client:
        threads = sum(client.nthreads().values())  # type: ignore[no-untyped-call]
        if not threads:
            raise QoscError(f"scheduler: the cluster at {scheduler!r} has no workers; start some")
        if threads == 1:  # joblib sends nothing to such a cluster.
            warn(f"scheduler: the cluster at {scheduler!r} has only one thread, so the work is done here")
        with joblib.parallel_config(backend="dask", n_jobs=-1):
            yield


def call_in_parallel(
    function: Callable[..., Returned], argument_lists: Iterable[tuple[Any, ...]]
) -> Iterator[Returned]:
    """Call the function once with each tuple of arguments, and yield the results in the same order."""
    import joblib

    calls = (joblib.delayed(function)(*arguments) for arguments in argument_lists)
    yield from joblib.Parallel(return_as="generator", max_nbytes=None)(calls)
