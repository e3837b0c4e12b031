import ast
import graphlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import symq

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


def test_importing_leaves_the_heavy_packages_alone():
    script = "import sys, symq; print(sorted({'scipy', 'matplotlib', 'ciw', 'sympy.stats'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip() == b"[]"
