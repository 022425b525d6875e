"""Running a job over a scenario's slots, here or on an executor."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from typing import TypeAlias, TypeVar

from ..market import InputError, Scenario, Slot
from .result import Progress
from .workers import spread

T = TypeVar("T")
SlotChoice: TypeAlias = str | int | Iterable[str | int] | None
Job: TypeAlias = Callable[[Iterable[Slot]], Iterator[T]]
"""Yields one value for each of some consecutive slots, and may carry a start between them."""

# Runs are cut in the same places for any number of workers, so that warm starts, and with them
# the last digits of every table, do not depend on it.
_RUNS = 16
_SHORTEST_RUN, _LONGEST_RUN = 4, 168


def pick(scenario: Scenario, slots: SlotChoice) -> list[str]:
    """The labels of the chosen slots, or of all."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"{scenario!r} is not a scenario. Read it first, with chargemenu.load.")
    if slots is None:
        return list(scenario.labels)
    chosen = slots if isinstance(slots, Iterable) and not isinstance(slots, str) else [slots]
    labels = list(dict.fromkeys(scenario.slot(label).label for label in chosen))
    if not labels:
        raise InputError("No slot is chosen. Name at least one, or leave the choice out for all.")
    return labels


def over_slots(
    job: Job[T],
    scenario: Scenario,
    labels: Sequence[str],
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Iterator[T]:
    """The job's value for each slot, in order."""
    length = min(max(len(labels) // _RUNS, _SHORTEST_RUN), _LONGEST_RUN)
    runs = [labels[first : first + length] for first in range(0, len(labels), length)]
    values = (
        _in_order(partial(_run, job, scenario), runs, executor)
        if executor is not None
        else (value for run in runs for value in job(map(scenario.slot, run)))
    )
    with closing(values):
        if progress:
            progress(0, len(labels))
        for done, value in enumerate(values, 1):
            if progress:
                progress(done, len(labels))
            yield value


def _in_order(
    work: Callable[[Sequence[str]], list[T]], runs: Sequence[Sequence[str]], executor: Executor
) -> Generator[T, None, None]:
    early: dict[int, list[T]] = {}
    due = 0
    with closing(spread(work, runs, executor)) as finished:
        for position, values in finished:
            early[position] = values
            while due in early:
                yield from early.pop(due)
                due += 1


def _run(job: Job[T], scenario: Scenario, labels: Sequence[str]) -> list[T]:
    return list(job(map(scenario.slot, labels)))
