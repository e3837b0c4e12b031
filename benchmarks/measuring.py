import gc
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sympy.core.cache import clear_cache


@dataclass(frozen=True)
class Figure:
    task: str
    ours: str
    peer: str
    result: str
    target: str
    met: bool
    is_aim: bool = False
    """An aim is reported like a target, and does not fail the run."""


def timed(task: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The best time of a few runs, each with SymPy's cache cleared, and the task's value."""
    best = float("inf")
    for _ in range(repeats):
        clear_cache()
        gc.collect()
        start = time.perf_counter()
        value = task()
        best = min(best, time.perf_counter() - start)
    return best, value


def best_in_turn(*tasks: Callable[[], object], rounds: int = 12) -> np.ndarray:
    """For a ratio near its target. The tasks take turns, so that a slow spell of the machine falls on each."""
    return np.min([[timed(task, 1)[0] for task in tasks] for _ in range(rounds)], axis=0)


def cold(module: str, task: str) -> float:
    """The time of a function's first call in a new process, without the imports."""
    script = f"from {module} import {task}; from {__name__} import timed; print(timed({task}, 1)[0])"
    return float(subprocess.run([sys.executable, "-c", script], check=True, capture_output=True).stdout)


def with_first(figure: Figure, first: float) -> Figure:
    """A user's script may make only the first call."""
    return replace(figure, ours=f"{figure.ours}; first call {duration(first)}")


def duration(seconds: float) -> str:
    unit, scale = next((pair for pair in (("s", 1), ("ms", 1e3), ("µs", 1e6)) if seconds * pair[1] >= 1), ("ns", 1e9))
    return f"{seconds * scale:.3g} {unit}"


def faster(task: str, ours: float, peer_name: str, peer: float, times: float) -> Figure:
    ratio = peer / ours
    shown = f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.2g}×"
    return Figure(task, duration(ours), f"{peer_name}: {duration(peer)}", shown, f"≥ {times:,g}×", ratio >= times)


def under(task: str, ours: float, limit: float) -> Figure:
    return Figure(task, duration(ours), "", "", f"< {duration(limit)}", ours < limit)


def require_close(ours: Any, reference: Any, tolerance: float) -> None:
    """A time counts only if the answer is right."""
    error = np.max(np.abs(np.asarray(ours, dtype=float) - np.asarray(reference, dtype=float)))
    if not error <= tolerance:
        raise AssertionError(f"the benchmark's answer is off by {error:.1e}")
