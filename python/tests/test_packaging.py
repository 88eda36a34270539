"""What a build says when it cannot work, and what must agree across the languages."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from support import ROOT

import spdreg


@pytest.mark.skipif(not shutil.which("go"), reason="needs Go")
@pytest.mark.parametrize(
    ("environment", "words"),
    [
        ({"PATH": ""}, "Go was not found"),
        ({"CC": "no-such-cc"}, "compiler 'no-such-cc' was not found"),
    ],
)
def test_missing_tool_is_named(tmp_path, environment, words):
    done = subprocess.run(
        [sys.executable, "setup.py", "build_ext", "-b", tmp_path, "-t", tmp_path],
        cwd=ROOT,
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode != 0
    assert words in done.stderr


@pytest.mark.parametrize("file", ["pyproject.toml", "include/spdreg.h", "gocore/config.go"])
def test_version_is_the_same_everywhere(file):
    found = re.search(r'version[ =]+"(.*?)"', (ROOT / file).read_text(), re.IGNORECASE)
    assert found[1] == spdreg.__version__


def test_public_names_are_documented():
    assert len(set(spdreg.__all__)) == len(spdreg.__all__)
    assert [name for name in spdreg.__all__ if not getattr(spdreg, name).__doc__] == []
