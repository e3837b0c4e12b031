"""Run the hunts on new seeds: python -m tests.hunts [--minutes M] [--seed FIRST] [HUNT ...]"""

import argparse
import importlib
import signal
import sys
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import symq as sq

HUNTS = sorted(file.stem.removeprefix("test_") for file in Path(__file__).parent.glob("test_*.py"))
OUTCOMES = ("right", "refused", "stalled", "wrong", "crashed")
PATIENCE = 60  # seconds of processor time for one trial


class Stalled(BaseException):
    """Not an Exception, so that the code under test cannot swallow it."""


def give_up(*_):
    raise Stalled(f"no answer in {PATIENCE} s")


def outcome(trial, seed):
    """How the trial ended, and what there is to say about it."""
    signal.setitimer(signal.ITIMER_VIRTUAL, PATIENCE)
    try:
        trial(seed)
    except sq.SymqError as error:
        return "refused", str(error)
    except Stalled as error:
        return "stalled", str(error)
    except AssertionError:
        return "wrong", traceback.format_exc(-1)
    except Exception:
        return "crashed", traceback.format_exc(-3)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return "right", ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hunts", nargs="*", metavar="HUNT", help=f"any of {', '.join(HUNTS)}; by default all")
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=int(time.time()), help="the first seed; by default a new one")
    args = parser.parse_args()
    if unknown := set(args.hunts) - set(HUNTS):
        parser.error(f"there is no hunt {', '.join(sorted(unknown))}")
    trials = {name: importlib.import_module(f"{__package__}.test_{name}").trial for name in args.hunts or HUNTS}
    signal.signal(signal.SIGVTALRM, give_up)
    warnings.simplefilter("error", RuntimeWarning)
    counts = {name: Counter() for name in trials}
    spent = dict.fromkeys(trials, 0.0)
    while sum(spent.values()) < 60 * args.minutes:
        # Each hunt gets the same time, however long its trials take.
        name = min(spent, key=spent.get)
        seed, start = args.seed + counts[name].total(), time.perf_counter()
        ending, detail = outcome(trials[name], seed)
        spent[name] += time.perf_counter() - start
        counts[name][ending] += 1
        if ending != "right":
            print(f"{ending}: {name}, seed {seed}: {detail[-1500:]}", flush=True)
    print(f"First seed {args.seed}")
    for name, count in counts.items():
        print(f"{name}: " + ", ".join(f"{count[ending]} {ending}" for ending in OUTCOMES))
    return any(count["wrong"] or count["crashed"] for count in counts.values())


if __name__ == "__main__":
    sys.exit(main())
