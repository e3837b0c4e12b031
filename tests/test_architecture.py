import ast
import subprocess
import sys
from pathlib import Path

import symq

PACKAGE = Path(symq.__file__).parent
LAYERS = ["errors", "algebra", "numeric", "export", "probability", "models"]


def imports(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def height(part):
    return LAYERS.index(part) if part in LAYERS else len(LAYERS)


def test_imports_point_down():
    for file in PACKAGE.rglob("*.py"):
        own = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for module in imports(file):
            if module.split(".")[0] == "symq":
                assert height(module.partition(".")[2].split(".")[0]) <= height(own), (file, module)


def test_the_algebra_needs_only_sympy_and_the_run_time_only_numpy():
    for folder, allowed in (
        ("algebra", ("sympy", "symq")),
        ("numeric/runtime", ("numpy", "symq.numeric.runtime")),
    ):
        modules = {module for file in (PACKAGE / folder).glob("*.py") for module in imports(file)}
        assert all(m.startswith(allowed) or m.split(".")[0] in sys.stdlib_module_names for m in modules)


def test_importing_leaves_the_heavy_packages_alone():
    script = "import sys, symq; print(sorted({'scipy', 'matplotlib', 'ciw', 'sympy.stats'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip() == b"[]"
