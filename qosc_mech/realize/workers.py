"""Spreading batches of trials over the cores, or over a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import joblib
import numpy as np

from qosc_mech import progress
from qosc_mech.errors import QoscError
from qosc_mech.realize.trials import Errors, Flaws, Scatter, Workshop

_CONNECT_SECONDS = 10
_FALLING_WORK, _FEWEST_FALLING = 3e9, 10

Found = TypeVar("Found")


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


def _in_parallel(task: str, function: Callable[..., Found], calls: Sequence[tuple[Any, ...]]) -> list[Found]:
    if len(calls) == 1:  # sooner than a worker could start
        return [function(*calls[0])]
    results: list[Found] = []
    jobs = (joblib.delayed(function)(*call) for call in calls)
    for result in joblib.Parallel(return_as="generator", max_nbytes=None)(jobs):
        results.append(result)
        progress.report(task, len(results) / len(calls))
    return results


def _joined(batches: list[Errors]) -> Errors:
    return Errors(*map(np.vstack, zip(*batches, strict=True)))


def _batches(workshop: Workshop, count: int) -> list[tuple[int, int]]:
    """The number and the size of each."""
    workshop.prepare()
    return [
        (batch, min(workshop.batch, count - first))
        for batch, first in enumerate(range(0, count, workshop.batch))
    ]


def random_trials(workshop: Workshop, scatter: Scatter, count: int, seed: int, task: str) -> Errors:
    calls = [(scatter, seed, *batch) for batch in _batches(workshop, count)]
    return _joined(_in_parallel(task, workshop.random_errors, calls))


def chosen_trials(workshop: Workshop, flaws: Flaws, task: str) -> Errors:
    rows = [
        slice(batch * workshop.batch, (batch + 1) * workshop.batch)
        for batch, _ in _batches(workshop, len(flaws.friction))
    ]
    return _joined(
        _in_parallel(task, workshop.errors, [(Flaws(*(column[own] for column in flaws)),) for own in rows])
    )


def share_that_falls(workshop: Workshop, scatter: Scatter, count: int, seed: int) -> float:
    """Of the same builds as the trials, or of the first of them if finding their modes is costly."""
    programme = workshop.machine.programme
    dense_work = (workshop.size * (1 if workshop.machine.setup.mapping.is_conservative else 4)) ** 3
    work = len(programme.telling_dials) * (
        3e5
        + min(dense_work, 1e3 * workshop.part_count + dense_work * ("nonreciprocal" in programme.strongest))
    )
    calls = [
        (workshop.draw(scatter, seed, *batch),)
        for batch in _batches(workshop, min(count, max(int(_FALLING_WORK / work), _FEWEST_FALLING)))
    ]
    return float(np.concatenate(_in_parallel("Finding the modes", workshop.falls, calls)).mean())
