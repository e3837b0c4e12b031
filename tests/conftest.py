import gc
import os
import shutil

import pytest

# The workers fill the cores already.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
# The workers keep the memory of freed arrays, which saves page faults.
os.environ.setdefault("MALLOC_TOP_PAD_", str(2**28))

from hypothesis import settings

from symq.evaluation.code import compiled

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=12, database=None)
settings.load_profile("seeded")
# A long run holds so many of SymPy's objects that collecting them often is dear.
gc.set_threshold(50_000, 20, 20)


@pytest.fixture(autouse=True)
def quick_compiler(request, monkeypatch):
    """Most tests would spend longer in the optimiser than in its code. One file runs the real flags."""
    if request.path.name != "test_code.py":
        monkeypatch.setattr(compiled, "_FLAGS", [*compiled._FLAGS, "-O0"])


def tool(name):
    path = shutil.which(name)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


@pytest.fixture
def pdflatex():
    return tool("pdflatex")


@pytest.fixture
def cc():
    return tool("cc")
