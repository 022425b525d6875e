"""Timing, peak memory and the printing of results, for every benchmark."""

import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter
from typing import TypeVar

T = TypeVar("T")


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The least wall-clock seconds of some runs, and the last run's value."""
    least = float("inf")
    for _ in range(repeats):
        began = perf_counter()
        value = work()
        least = min(least, perf_counter() - began)
    return least, value


def isolated(work: Callable[..., T], *arguments: object) -> tuple[float, T]:
    """Run a module-level function in a new process: its peak memory in MB, and its value.

    The peak is the whole process's, with the interpreter and every import.
    """
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, *arguments).result()


def at_least(what: str, value: float, target: float, detail: str = "") -> None:
    """Print a figure that should reach its target."""
    _report(what, value, f">= {target:,g}", value >= target, detail)


def at_most(what: str, value: float, target: float, detail: str = "") -> None:
    """Print a figure that should stay within its target."""
    _report(what, value, f"<= {target:,g}", value <= target, detail)


def _report(what: str, value: float, target: str, met: bool, detail: str) -> None:
    verdict = "met" if met else "MISSED"
    print(f"{verdict:7}{what}: {value:,.4g} (target {target}). {detail}".rstrip(), flush=True)


def _with_peak(work: Callable[..., T], *arguments: object) -> tuple[float, T]:
    value = work(*arguments)
    # On Linux, getrusage would inherit the peak of the parent process.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6, value
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6, value
