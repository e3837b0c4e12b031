"""python -m benchmarks [GROUP ...] prints a Markdown table, and fails if a target is missed."""

import importlib
import sys

GROUPS = [
    "moments",
    "tails",
    "priority",
    "asymptotes",
    "due_date",
    "finite_time",
    "batch",
    "counts",
    "compiled",
    "samples",
    "first_questions",
    "equations",
    "iterations",
]

chosen = sys.argv[1:] or GROUPS
if unknown := set(chosen) - set(GROUPS):
    sys.exit(f"no benchmark is named {min(unknown)}; choose from {', '.join(GROUPS)}")
print("| Task | symq | Peer | Result | Target | Met |\n|---|---|---|---|---|---|")
missed = 0
for group in chosen:
    for figure in importlib.import_module(f"benchmarks.{group}").run():
        cells = [figure.task, figure.ours, figure.peer, figure.result, figure.target, "yes" if figure.met else "**no**"]
        print(f"| {' | '.join(cells)} |", flush=True)
        missed += not (figure.met or figure.is_aim)
sys.exit(bool(missed))
