"""Spreading batches of trials over the cores, or over a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import joblib
import numpy as np

from qosc_mech import progress
from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array
from qosc_mech.realize.trials import Flaws, Scatter, Workshop

_CONNECT_SECONDS = 10


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[None]:
    """Within this block, trials run on `jobs` processes, or on the cluster at that address."""
    if scheduler is None:
        with joblib.parallel_config(n_jobs=min(jobs, 4 * joblib.cpu_count())):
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
        if not client.nthreads():  # type: ignore[no-untyped-call]
            raise QoscError(f"scheduler: the cluster at {scheduler!r} has no workers; start some")
        with joblib.parallel_config(backend="dask", n_jobs=-1):
            yield


def _in_parallel(task: str, function: Callable[..., Array], calls: Sequence[tuple[Any, ...]]) -> Array:
    results: list[Array] = []
    for result in joblib.Parallel(return_as="generator", max_nbytes=None)(
        joblib.delayed(function)(*call) for call in calls
    ):
        results.append(result)
        progress.report(task, len(results) / len(calls))
    return np.vstack(results)


def random_trials(workshop: Workshop, scatter: Scatter, count: int, seed: int, task: str) -> Array:
    """Errors, trials × times."""
    size = workshop.batch
    calls = [
        (scatter, seed, batch, min(size, count - first)) for batch, first in enumerate(range(0, count, size))
    ]
    return _in_parallel(task, workshop.random_errors, calls)


def chosen_trials(workshop: Workshop, flaws: Flaws, task: str) -> Array:
    batches = [
        slice(first, first + workshop.batch) for first in range(0, len(flaws.friction), workshop.batch)
    ]
    return _in_parallel(
        task, workshop.errors, [(Flaws(*(rows[batch] for rows in flaws)),) for batch in batches]
    )
