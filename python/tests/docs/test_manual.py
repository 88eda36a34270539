"""The code in the README and the manual runs as written."""

import re
import runpy
import shutil
import subprocess

import pytest
from matplotlib import pyplot
from support import ROOT, run_python

import spdreg

pyplot.switch_backend("agg")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code_in(page, language):
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if code_in(page, "python")], ids=lambda page: page.name
)
def test_python_blocks_run_without_a_warning_of_ours(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    request.addfinalizer(spdreg.unpatch_pyriemann)
    script = tmp_path / "page.py"
    script.write_text(code_in(page, "python"))
    runpy.run_path(str(script), run_name="__main__")  # pyproject.toml makes the warning an error
    pyplot.close("all")


def test_subpackages_need_no_import_of_their_own():
    run_python("import spdreg; spdreg.field.smooth, spdreg.gauge.KyFan, spdreg.model.Problem")


def test_the_go_program_builds_in_a_module_of_its_own(tmp_path):
    (tmp_path / "main.go").write_text(code_in(ROOT / "docs/go.md", "go"))
    shutil.copy(ROOT / "go.sum", tmp_path)
    for command in (
        ["mod", "init", "program"],
        ["mod", "edit", "-require", "spdreg@v0.0.0", "-replace", f"spdreg={ROOT}"],
    ):
        subprocess.run(["go", *command], cwd=tmp_path, check=True)
    printed = subprocess.check_output(["go", "run", "-mod=mod", "."], cwd=tmp_path, text=True)
    assert printed == "4.000 converged\n"
