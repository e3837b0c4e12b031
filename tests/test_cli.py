import os
import subprocess
import sys

import pytest

import symq as sq
from symq.catalog import CATALOG
from symq.cli import main


@pytest.mark.slow
def test_the_module_lists_every_result(tmp_path):
    done = subprocess.run([sys.executable, "-m", "symq", "list"], cwd=tmp_path, capture_output=True, check=True)
    assert [line.split()[0] for line in done.stdout.decode().splitlines()] == list(CATALOG)


@pytest.mark.parametrize("name", CATALOG)
def test_every_result_in_text_and_code(name, capsys):
    function = name.replace("-", "_")
    for form, expected in (("text", " = "), ("c", f"void {function}_array("), ("python", f"def {function}(")):
        assert main(["derive", name, "--format", form]) == 0
        output = capsys.readouterr().out
        assert expected in output
    namespace = {}
    exec(output, namespace)
    assert callable(namespace[function])


def test_files_are_not_overwritten(tmp_path, capsys):
    file = tmp_path / "mean.tex"
    file.write_text("mine")
    command = ["derive", "kleinrock", "--format", "document", "-o", str(file)]
    assert main(command) == 2
    assert file.read_text() == "mine"
    assert "--force" in capsys.readouterr().err
    assert main([*command, "--force"]) == 0
    assert file.read_text().startswith(r"\documentclass")


def test_an_unknown_name_gets_a_suggestion(capsys):
    assert main(["derive", "klienrock"]) == 2
    assert "'kleinrock'" in capsys.readouterr().err


def test_the_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"symq {sq.__version__}\n"


def test_a_dash_is_standard_output(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["derive", "kleinrock", "--format", "c", "-o", "-"]) == 0
    assert "kleinrock_array" in capsys.readouterr().out
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("command", [["list"], ["derive", "accumulating-tail", "--format", "c"]])
def test_a_closed_pipe_ends_quietly(command):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-m", "symq", *command], stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
