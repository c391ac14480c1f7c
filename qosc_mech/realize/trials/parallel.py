"""Spread batches of trials over the cores, or over a Dask cluster.

A trial simulates one imperfect build of an apparatus. Each batch draws its builds from the seed and its own
number, so the results do not depend on how many workers there are. Wherever a function takes a `task`, that
is the label of the progress bar.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from qosc_mech import progress
from qosc_mech.parallel import call_in_parallel
from qosc_mech.realize.trials.runner import BuildFlaws, ErrorModel, TrialErrors, TrialRunner

_STABILITY_WORK_BUDGET = 3e9  # roughly in nanoseconds
_MIN_STABILITY_CHECKS = 10

Returned = TypeVar("Returned")


class _TrialBatch(NamedTuple):
    number: int
    size: int  # how many builds it holds


def _collect_in_parallel(
    task: str, function: Callable[..., Returned], argument_lists: Sequence[tuple[Any, ...]]
) -> list[Returned]:
    """Call the function once with each tuple of arguments, and return the results in the same order."""
    if len(argument_lists) == 1:  # this finishes sooner than a worker could start
        return [function(*argument_lists[0])]

    results: list[Returned] = []
    for result in call_in_parallel(function, argument_lists):
        results.append(result)
        progress.report(task, len(results) / len(argument_lists))
    return results


def _concatenate_errors(batches: list[TrialErrors]) -> TrialErrors:
    return TrialErrors(
        np.vstack([batch.population_errors for batch in batches]),
        np.vstack([batch.state_errors for batch in batches]),
    )


def _prepare_batches(runner: TrialRunner, count: int) -> list[_TrialBatch]:
    """Make the runner ready to be sent to workers, and divide `count` trials into batches."""
    runner.prepare()
    batch_size = runner.batch_size
    return [
        _TrialBatch(number, min(batch_size, count - first_trial))
        for number, first_trial in enumerate(range(0, count, batch_size))
    ]


def run_random_trials(
    runner: TrialRunner, error_model: ErrorModel, count: int, seed: int, task: str
) -> TrialErrors:
    """Return the errors of `count` builds that are drawn at random from the error model."""
    batches = _prepare_batches(runner, count)
    argument_lists = [(error_model, seed, batch.number, batch.size) for batch in batches]
    return _concatenate_errors(_collect_in_parallel(task, runner.run_random_batch, argument_lists))


def run_chosen_trials(runner: TrialRunner, flaws: BuildFlaws, task: str) -> TrialErrors:
    """Return the errors of the builds that have the given flaws, in the same order."""
    argument_lists = []
    for batch in _prepare_batches(runner, len(flaws.inverse_q)):
        first_row = batch.number * runner.batch_size
        rows = slice(first_row, first_row + batch.size)
        batch_flaws = BuildFlaws(*(field[rows] for field in flaws))
        argument_lists.append((batch_flaws,))
    return _concatenate_errors(_collect_in_parallel(task, runner.run_trials, argument_lists))


def fraction_that_falls(runner: TrialRunner, error_model: ErrorModel, count: int, seed: int) -> float:
    """Return the fraction of random builds that fall, which means that a mode outgrows the quantum model's.

    They are the same `count` builds as in `run_random_trials`, or the first of them if checking is costly.
    """
    affordable_count = max(int(_STABILITY_WORK_BUDGET / _stability_check_work(runner)), _MIN_STABILITY_CHECKS)
    batches = _prepare_batches(runner, min(count, affordable_count))
    argument_lists = [(runner.draw_flaws(error_model, seed, batch.number, batch.size),) for batch in batches]
    has_fallen = _collect_in_parallel("Finding the modes", runner.which_builds_fall, argument_lists)
    return float(np.concatenate(has_fallen).mean())


def _stability_check_work(runner: TrialRunner) -> float:
    """Estimate the nanoseconds that it takes to check one build for growing modes. The factors are rough."""
    programme = runner.machine.programme
    # Friction doubles the size of the eigenproblem and spoils its symmetry.
    size_factor = 1 if runner.machine.setup.mapping.is_conservative else 4
    dense_work = (runner.oscillator_count * size_factor) ** 3
    if "nonreciprocal" in programme.strongest_parts:
        matrix_work: float = dense_work
    else:
        matrix_work = min(dense_work, 1e3 * runner.part_count)
    overhead = 3e5
    return len(programme.representative_coefficients) * (overhead + matrix_work)
