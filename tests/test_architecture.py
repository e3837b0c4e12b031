import ast
import functools
import graphlib
import importlib
import inspect
import math
import pickle
import re
import subprocess
import sys
from pathlib import Path

import pytest

import symq
from symq.language.nodes import Node

PACKAGE = Path(symq.__file__).parent
READERS = ["infinity", "series", "paper", "evaluation", "singularities"]
LAYERS = ["errors", "aliases", "tables", "language", "formulas", *READERS, "kinds", "probability", "models"]
MODULES = {".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts): file for file in PACKAGE.rglob("*.py")}
TREES = {module: ast.parse(file.read_text(encoding="utf-8")) for module, file in MODULES.items()}
LIBRARY_PROTOCOLS = {
    "_replace",
    "_print",
    "_prec",
    "_eval_evalf",
    "_latex",
    "_sympystr",
    "_mpf_",
    "_mpc_",
    "_module_format",
}


def imports(module):
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom):
            inner = [f"{node.module}.{alias.name}" for alias in node.names]
            yield from (name if name in MODULES else node.module for name in inner)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def height(module):
    part = module.partition(".")[2].split(".")[0]
    return LAYERS.index(part) if part in LAYERS else len(LAYERS)


def private_reads(tree):
    """Underscore attributes of anything but the object itself, private imports, and `vars`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.endswith("__"):
            if ast.unparse(node.value) not in ("self", "cls", "super()") and node.attr not in LIBRARY_PROTOCOLS:
                yield ast.unparse(node)
        elif isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names if alias.name.startswith("_"))
        elif isinstance(node, ast.Subscript) and ast.unparse(node.value).startswith("vars("):
            yield ast.unparse(node)


def test_imports_point_down():
    for module in MODULES:
        for other in imports(module):
            if other.split(".")[0] == "symq":
                assert height(other) <= height(module), (module, other)


def test_no_files_import_each_other_in_a_circle():
    graph = {module: set(imports(module)) & MODULES.keys() for module in MODULES}
    assert sum(map(len, graph.values())) > len(graph)
    graphlib.TopologicalSorter(graph).prepare()


def test_no_object_reads_the_private_attributes_of_another():
    assert len(list(private_reads(ast.parse("law._tail(self._t); vars(law)['x'] = 1; from a import _b")))) == 3
    assert {module: reads for module, tree in TREES.items() if (reads := list(private_reads(tree)))} == {}


def test_public_signatures_say_what_they_take():
    public = [getattr(symq, name) for name in symq.__all__]
    members = [member for item in public if inspect.isclass(item) for member in inspect.getmembers(item)]
    methods = [member for name, member in members if name == "__init__" or not name.startswith("_")]
    for function in filter(inspect.isfunction, public + methods):
        assert not [hint for hint in function.__annotations__.values() if str(hint).endswith("Any")], function


def test_the_algebra_needs_only_sympy_and_the_methods_in_doubles_only_numpy():
    algebra = [module for module in MODULES if re.match(r"symq\.(language|formulas|infinity|series)", module)]
    methods = [module for module in MODULES if re.match(r"symq\.(evaluation\.runtime|kinds\.\w+\.doubles)", module)]
    assert len(methods) > 20
    for modules, allowed in ((algebra, ("sympy", "symq")), (methods, ("numpy", *methods))):
        needed = {other for module in modules for other in imports(module)}
        assert not {m for m in needed if not m.startswith(allowed) and m.split(".")[0] not in sys.stdlib_module_names}


def in_a_new_process(script):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, check=True, text=True).stdout.split()


@functools.cache
def loaded_by_importing():
    return set(in_a_new_process("import sys, symq; print(*sys.modules)"))


def test_importing_leaves_the_heavy_packages_and_the_models_alone():
    assert not {"scipy", "matplotlib", "ciw", "sympy.stats", "symq.models"} & loaded_by_importing()
    assert set(symq.__all__) <= set(in_a_new_process("import symq; print(*dir(symq))"))
    assert not hasattr(symq, "LevyQueues")


def test_a_rule_that_waits_is_for_a_node_that_loads_it():
    late = [name for name in MODULES if name.startswith("symq.kinds") and not name.endswith("__")]
    late = [name for name in late if name not in loaded_by_importing() and not re.search("singul|far_ends", name)]
    values = [value for name in late for value in vars(importlib.import_module(name)).values()]
    values += [inner for value in values if inspect.ismodule(value) for inner in vars(value).values()]
    rules = {value for value in values if inspect.isfunction(value) and hasattr(value, "dispatch")}
    waiting = [(cls, rule) for x in rules for cls, rule in x.registry.items() if rule.__module__ in late]
    assert len(waiting) > 50
    for cls, rule in waiting:
        homes = {base.__module__.rpartition(".")[0] for base in cls.__mro__}
        is_own = cls is object or cls.__module__ in late
        assert is_own or (issubclass(cls, Node) and rule.__module__.rpartition(".")[0] in homes), (cls, rule)


def test_a_node_that_is_unpickled_first_has_its_rules():
    x = symq.symbols("x")
    tail = pickle.dumps(symq.LevyQueue(symq.CompoundPoisson(0.5, symq.Deterministic(1))).workload().sf(x).subs(x, 0.5))
    (value,) = in_a_new_process(f"import pickle; print(pickle.loads({tail!r}).evalf(8))")
    assert float(value) == pytest.approx(1 - math.exp(0.25) / 2)
