"""The `symq` command."""

import argparse
import difflib
import os
import sys
from collections.abc import Callable, Sequence

import symq
from symq.catalog import CATALOG, Entry
from symq.errors import SymqError
from symq.evaluation.code.c import to_c
from symq.evaluation.code.python import to_python
from symq.paper.latex import latex, latex_document

_FORMATS: dict[str, Callable[[str, Entry], str]] = {
    "text": lambda name, entry: f"{entry.derive()}\n",
    "latex": lambda name, entry: f"{latex(entry.derive())}\n",
    "document": lambda name, entry: latex_document(entry.derive()),
    "python": lambda name, entry: to_python(name.replace("-", "_"), *entry.function()),
    "c": lambda name, entry: to_c(name.replace("-", "_"), *entry.function()),
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="symq", description="Derive queueing formulas from Laplace transforms.")
    parser.add_argument("--version", action="version", version=f"symq {symq.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("list", help="list the named results")
    derive = commands.add_parser("derive", help="derive one of them")
    derive.add_argument("name", metavar="NAME", help="a name from `symq list`")
    derive.add_argument("--format", choices=list(_FORMATS), default="text", help="what to write (default: text)")
    derive.add_argument("-o", "--output", metavar="FILE", default="-", help="a new file, or - for standard output")
    derive.add_argument("--force", action="store_true", help="replace FILE if it exists")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    try:
        try:
            return _run(_parser().parse_args(argv))
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        # The reader has all that it wants. Python flushes once more as it exits, and must not fail then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _run(options: argparse.Namespace) -> int:
    if options.command == "list":
        width = max(map(len, CATALOG))
        return _print("".join(f"{name:<{width}}  {entry.summary}\n" for name, entry in CATALOG.items()))
    if options.name not in CATALOG:
        close = difflib.get_close_matches(options.name, CATALOG, n=1)
        return _fail(
            f"no result is named {options.name!r}; {f'did you mean {close[0]!r}? ' if close else ''}see `symq list`"
        )
    try:
        output = _FORMATS[options.format](options.name, CATALOG[options.name])
        if options.output == "-":
            return _print(output)
        with open(options.output, "w" if options.force else "x", encoding="utf-8") as file:
            file.write(output)
    except BrokenPipeError:
        raise
    except FileExistsError:
        return _fail(f"{options.output} exists; pass --force to replace it")
    except (SymqError, OSError) as error:
        return _fail(str(error))
    return 0


def _print(output: str) -> int:
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.write(output.encode(encoding, "namereplace").decode(encoding))
    return 0


def _fail(message: str) -> int:
    print(f"symq: {message}", file=sys.stderr)
    return 2
