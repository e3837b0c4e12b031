"""Copies numerical methods into a standalone module, by following the global names that each function uses.

A method may be in any file. What it takes from NumPy, SciPy or the standard library stays an import.
"""

import ast
import functools
import inspect
import math
import symtable
import sys
import textwrap
from collections.abc import Iterable, Mapping
from types import FunctionType, ModuleType
from typing import Any

from symq.errors import UnsupportedError

_LIBRARIES = {"numpy", "scipy", *sys.stdlib_module_names}
_Namespace = Mapping[str, Any]


class Sources:
    """The imports and the definitions gathered so far. Each definition gets a private name that is not `taken`."""

    def __init__(self, taken: Iterable[str]) -> None:
        self.imports: list[str] = []
        self.aliases: list[str] = []
        """The names of types, which every signature needs."""
        self.definitions: list[str] = []
        """Each comes after those that it needs at import."""
        self._taken = set(taken)
        self._names: dict[object, str] = {}

    def linked(self, source: str, namespace: _Namespace, own: Mapping[str, str] | None = None) -> str:
        """The source, once all that it uses of the namespace is copied. `own` renames what it defines."""
        own = own or {}
        names = dict(own)
        for name in _global_names(source):
            if name in namespace and name not in names:
                names[name] = self._copied(name, namespace)
        return _renamed(source, names, own)

    def _copied(self, name: str, namespace: _Namespace) -> str:
        """The name of a global in the standalone module."""
        value = namespace[name]
        if isinstance(value, ModuleType):
            package, _, last = value.__name__.rpartition(".")
            return self._imported(package, last, name)
        function = inspect.unwrap(value)
        if isinstance(function, FunctionType) and not _is_library(function.__module__):
            return self._defined(function, function.__name__, _source_of(function), function.__globals__)
        module = namespace.get("__name__", "")
        # A user's number may have changed since its assignment, and a notebook has no file to read that from.
        if type(value) in (int, float) and math.isfinite(value) and not module.startswith("symq."):
            return self._defined((module, name), name, f"{name} = {value!r}", {})
        match _bindings(_text_of(module)).get(name):
            case str(assignment):
                return self._defined((module, name), name, assignment, namespace)
            case (origin, original) if _is_library(origin):
                return self._imported(origin, original, name)
            case (origin, original):
                return self._copied(original, vars(sys.modules[origin]))
        original = getattr(value, "__name__", name)
        for origin in ("numpy", "scipy.special", "math", "typing"):
            if getattr(sys.modules.get(origin), original, ...) is value:
                return self._imported(origin, original, name)
        raise UnsupportedError(f"the generated Python cannot hold {name}, which a method uses; use lambdify")

    def _imported(self, package: str, original: str, name: str) -> str:
        if not _is_library(package or original):
            raise UnsupportedError(f"the generated Python has no {package or original} for a method; use lambdify")
        if (key := (package, original)) not in self._names:
            own = self._new_name(key, name)
            line = f"from {package} import {original}" if package else f"import {original}"
            self.imports.append(line if own == original else f"{line} as {own}")
        return self._names[key]

    def _defined(self, key: object, name: str, source: str, namespace: _Namespace) -> str:
        if key not in self._names:
            is_type = name[0].isupper() and not name.isupper() and not isinstance(key, FunctionType)
            own = self._new_name(key, name if is_type else f"_{name.lstrip('_')}")
            text = self.linked(source, namespace, {name: own})
            (self.aliases if is_type else self.definitions).append(text)
        return self._names[key]

    def _new_name(self, key: object, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        self._names[key] = name
        return name


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES


@functools.lru_cache(maxsize=512)
def _source_of(function: FunctionType) -> str:
    try:
        if function.__name__.isidentifier() and not function.__closure__:
            return textwrap.dedent(inspect.getsource(function)).rstrip()
    except OSError:
        pass
    raise UnsupportedError(
        f"the generated Python cannot hold {function.__qualname__}: define it with def, at the top level of a file"
    )


def _text_of(module: str) -> str:
    try:
        return inspect.getsource(sys.modules[module])
    except (KeyError, OSError, TypeError):
        return ""


@functools.lru_cache(maxsize=128)
def _bindings(source: str) -> dict[str, str | tuple[str, str]]:
    """For each name at the top level of a module, its assignment, or the module and name that it is imported from."""
    lines = source.split("\n")
    found: dict[str, str | tuple[str, str]] = {}
    for node in ast.parse(source).body:
        match node:
            case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)):
                found[name] = "\n".join(lines[node.lineno - 1 : node.end_lineno])
            case ast.ImportFrom(module=str(origin), level=0):
                found |= {alias.asname or alias.name: (origin, alias.name) for alias in node.names}
    return found


def _global_names(source: str) -> list[str]:
    tables, names = [symtable.symtable(source, "<symq>", "exec")], set()
    for table in tables:
        tables += table.get_children()
        names |= {symbol.get_name() for symbol in table.get_symbols() if symbol.is_global() and symbol.is_referenced()}
    return sorted(names)


def _renamed(source: str, names: Mapping[str, str], own: Mapping[str, str]) -> str:
    """Rename variables and functions, but no attribute or keyword. The outermost function keeps a name not `own`."""
    places = []
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Name(id=name) | ast.arg(arg=name) if names.get(name, name) != name:
                places.append((node.lineno - 1, node.col_offset, name))
            case ast.FunctionDef(name=name) if name in (names if node.col_offset else own):
                places.append((node.lineno - 1, node.col_offset + len("def "), name))
    lines = source.encode().split(b"\n")  # The offsets count bytes.
    for row, start, name in sorted(places, reverse=True):
        lines[row] = lines[row][:start] + names[name].encode() + lines[row][start + len(name.encode()) :]
    return b"\n".join(lines).decode()
