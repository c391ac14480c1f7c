"""Spreading batches of trials over the cores, or over a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import joblib
import numpy as np

from qosc_mech import progress
from qosc_mech.errors import QoscError
from qosc_mech.realize.trials.runner import BuildFlaws, ErrorModel, TrialErrors, TrialRunner

_CONNECT_SECONDS = 10
_FALLING_WORK = 3e9
_FEWEST_FALLING = 10

Found = TypeVar("Found")


@contextmanager
def parallel_workers(jobs: int, scheduler: str | None) -> Iterator[None]:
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


def _joined(batches: list[TrialErrors]) -> TrialErrors:
    return TrialErrors(*map(np.vstack, zip(*batches, strict=True)))


def _batches(workshop: TrialRunner, count: int) -> list[tuple[int, int]]:
    """The number and the size of each."""
    workshop.prepare()
    return [
        (batch, min(workshop.batch_size, count - first))
        for batch, first in enumerate(range(0, count, workshop.batch_size))
    ]


def run_random_trials(
    workshop: TrialRunner, scatter: ErrorModel, count: int, seed: int, task: str
) -> TrialErrors:
    calls = [(scatter, seed, *batch) for batch in _batches(workshop, count)]
    return _joined(_in_parallel(task, workshop.run_random_batch, calls))


def run_chosen_trials(workshop: TrialRunner, flaws: BuildFlaws, task: str) -> TrialErrors:
    rows = [
        slice(batch * workshop.batch_size, (batch + 1) * workshop.batch_size)
        for batch, _ in _batches(workshop, len(flaws.inverse_q))
    ]
    return _joined(
        _in_parallel(
            task, workshop.run_trials, [(BuildFlaws(*(column[own] for column in flaws)),) for own in rows]
        )
    )


def fraction_that_falls(workshop: TrialRunner, scatter: ErrorModel, count: int, seed: int) -> float:
    """Of the same builds as the trials, or of the first of them if finding their modes is costly."""
    programme = workshop.machine.programme
    dense_work = (
        workshop.oscillator_count * (1 if workshop.machine.setup.mapping.is_conservative else 4)
    ) ** 3
    work = len(programme.representative_coefficients) * (
        3e5
        + min(
            dense_work,
            1e3 * workshop.part_count + dense_work * ("nonreciprocal" in programme.strongest_parts),
        )
    )
    calls = [
        (workshop.draw_flaws(scatter, seed, *batch),)
        for batch in _batches(workshop, min(count, max(int(_FALLING_WORK / work), _FEWEST_FALLING)))
    ]
    return float(np.concatenate(_in_parallel("Finding the modes", workshop.which_builds_fall, calls)).mean())
