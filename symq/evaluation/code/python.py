"""A standalone Python module: the program, and the parts of the NumPy run time that it uses."""

import ast
import builtins
import io
import keyword
import tokenize
from functools import cache
from importlib import resources

from symq.aliases import Arguments, Formulas, Relations
from symq.errors import UnsupportedError
from symq.evaluation.code.header import description, function_name
from symq.evaluation.program import Program, Request
from symq.evaluation.python_writer import PythonWriter
from symq.evaluation.writer import identifiers
from symq.language.lock import locked

_IMPORTS = {
    "functools": "import functools",
    "math": "import math",
    "Callable": "from collections.abc import Callable",
    "Iterator": "from collections.abc import Iterator",
    "Sequence": "from collections.abc import Sequence",
    "Any": "from typing import Any",
    "np": "import numpy as np",
    "ArrayLike": "from numpy.typing import ArrayLike",
    "special": "from scipy import special",
}
# The run time's comments are spelled out, so that the module can be saved in any encoding.
_ASCII = str.maketrans(
    {"−": "-", "≈": "~", "≤": "<=", "≥": ">=", "Σ": "sum", "⁻": "^-", "¹": "1"}
    | {"φ": "phi", "θ": "theta", "σ": "sigma", "τ": "tau", "Γ": "Gamma", "γ": "gamma", "π": "pi", "√": "sqrt"}
)
_RESERVED = {*_IMPORTS, "Array", "Function"}


@locked
def to_python(name: str, args: Arguments, expr: Formulas, where: Relations = ()) -> str:
    """The source of a module with one function that evaluates `expr`, and imports only NumPy or SciPy."""
    name = function_name(name, {*_RESERVED, *keyword.kwlist, *vars(builtins)}, "Python")
    program = Program(Request.of(args, expr, where), standalone=True)
    runtime, count = _runtime(), len(program.values)
    arguments = identifiers((symbol.name for symbol in program.request.arguments), {*_RESERVED, *runtime, name})
    writer = PythonWriter(program.main)
    if writer.left_to_mpmath:
        raise UnsupportedError(f"the generated Python has no {', '.join(writer.left_to_mpmath)}; use lambdify")
    call = f"evaluate(_formula, [{', '.join(arguments)}], {count}, in_blocks={not program.inverts})"
    own = [
        writer.function(program.main, "_formula", arguments, as_tuple=True),
        *writer.helpers(),
    ]
    needed = _needed([call, *own])
    private = {key: f"_{key}" for key in needed if key not in _RESERVED}
    aliases = [runtime[key] for key in needed if key in _RESERVED]
    result = "list[Array]" if program.request.several else "Array"
    blocks = [
        "\n".join(aliases),
        f"def {name}({', '.join(f'{argument}: ArrayLike' for argument in arguments)}) -> {result}:\n"
        f'    """The arguments broadcast. See the top of this module for the formula."""\n'
        f"    return {_renamed(call, private)}{'' if program.request.several else '[0]'}",
        *(_renamed(block, private) for block in [*own, *(runtime[key] for key in private)]),
    ]
    used = {node.id for block in blocks for node in ast.walk(ast.parse(block)) if isinstance(node, ast.Name)}
    imports = [line for key, line in _IMPORTS.items() if key in used]
    header = "\n".join(description(name, program, arguments)).replace("\\", "\\\\").replace('"', '\\"')
    blocks += writer.written_tables()  # Last, because they may be too long to parse here.
    source = f'"""{header}\n"""\n\n' + "\n".join(imports) + "\n\n" + "\n\n\n".join(blocks) + "\n"
    return source.translate(_ASCII).encode("ascii", "replace").decode()


@cache
def _runtime() -> dict[str, str]:
    """The source of each top-level definition of the run time, with those that others need at import first."""
    constants, functions = {}, {}
    files = [file for file in resources.files("symq.evaluation.runtime").iterdir() if file.name.endswith(".py")]
    for file in sorted(files, key=lambda file: file.name):
        source = file.read_text(encoding="utf-8")
        lines = source.splitlines()
        for node in ast.parse(source).body:
            if isinstance(node, ast.FunctionDef):
                first = min([node.lineno, *(decorator.lineno for decorator in node.decorator_list)])
                functions[node.name] = "\n".join(lines[first - 1 : node.end_lineno])
            elif isinstance(node, ast.Assign):
                constants[ast.unparse(node.targets[0])] = "\n".join(lines[node.lineno - 1 : node.end_lineno])
    return constants | functions


def _needed(blocks: list[str]) -> list[str]:
    runtime = _runtime()
    found: set[str] = set()
    while blocks:
        names = {node.id for node in ast.walk(ast.parse(blocks.pop())) if isinstance(node, ast.Name)}
        fresh = (names & runtime.keys()) - found
        found |= fresh
        blocks += [runtime[name] for name in fresh]
    return [name for name in runtime if name in found]


def _renamed(source: str, names: dict[str, str]) -> str:
    """Rename identifiers, and leave attributes, strings and comments alone."""
    lines = source.split("\n")
    tokens = list(tokenize.generate_tokens(io.StringIO(source).readline))
    for before, token in reversed(list(zip([None, *tokens], tokens))):
        if token.type == tokenize.NAME and token.string in names and not (before and before.string == "."):
            row, start = token.start
            lines[row - 1] = lines[row - 1][:start] + names[token.string] + lines[row - 1][token.end[1] :]
    return "\n".join(lines)
