import re
import shlex

import nbformat
import pytest

import symq as sq
from docs import generate
from symq.cli import main


@pytest.mark.parametrize("page", generate.PAGES, ids=lambda page: page.name)
def test_examples_run_and_formulas_are_current(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, text = {}, page.read_text(encoding="utf-8")
    assert generate.rendered(page, names) == text, "run make notebooks"
    for command in re.findall(r"^symq (list|derive .*)$", text, re.MULTILINE):
        assert main(shlex.split(command)) == 0
    if page.name == "results.md":
        calls = re.findall(r"\| `(.*)` \|$", text, re.MULTILINE)
        assert len(calls) > 30
        assert all(eval(call, names) is not None for call in calls)


def test_the_reference_describes_every_public_name():
    reference = generate.reference()
    assert all(re.search(rf"[`# ]{name}\b", reference) for name in sq.__all__)
    assert not re.findall(r".*: $", reference, re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize("path", generate.NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_run_and_are_saved_with_outputs(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)

    def results(notebook):
        outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
        return [output.output_type for output in outputs if output.output_type != "stream"]

    saved = results(nbformat.read(path, as_version=4))
    assert saved
    assert results(generate.executed(path)) == saved
