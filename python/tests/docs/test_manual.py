"""The code in the README and the manual runs as written."""

import re
import shutil
import subprocess

import pytest
from support import ROOT, run_python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code_in(page, language):
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if code_in(page, "python")], ids=lambda page: page.name
)
def test_python_blocks_run_without_a_warning_of_ours(page, tmp_path):
    prelude = (
        "import os, warnings, spdreg\n"
        f"os.chdir({str(tmp_path)!r})\n"
        "warnings.simplefilter('error', spdreg.ConvergenceWarning)\n"
    )
    run_python(prelude + code_in(page, "python"), MPLBACKEND="Agg")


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
