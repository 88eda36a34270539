"""What a build says when it cannot work, and what must agree across the languages."""

import os
import re
import runpy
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


@pytest.mark.parametrize(
    ("go", "wanted", "target"),
    [
        ("go1.24.0", "", "11.0"),
        ("go1.25rc1", "10.9", "12.0"),
        ("go1.26.8", "", "12.0"),
        ("go1.26.8", "14.2", "14.2"),
        ("devel go1.27-0123abc", "12.0", "13.0"),
    ],
)
def test_macos_target_follows_go(monkeypatch, go, wanted, target):
    monkeypatch.setattr("setuptools.setup", lambda **_: None)
    assert runpy.run_path(str(ROOT / "setup.py"))["macos_target"](go, wanted) == target


@pytest.mark.skipif(not shutil.which("cmake"), reason="needs CMake")
@pytest.mark.parametrize(
    ("found", "requests"),
    [
        (True, ["", "0.1", "0.5 EXACT", "0.1...0.5", "0.5...<0.6"]),
        (False, ["0.6", "0.1 EXACT", "0.1...<0.5", "0.1...0.4", "0.6...1"]),
    ],
)
def test_cmake_obeys_versions_and_ranges(tmp_path, found, requests):
    template = (ROOT / "capi/packaging/spdregConfigVersion.cmake.in").read_text()
    (tmp_path / "spdregConfigVersion.cmake").write_text(template.replace("@VERSION@", "0.5.0"))
    (tmp_path / "spdregConfig.cmake").touch()
    for request in requests:
        find = f'find_package(spdreg {request} REQUIRED PATHS "{tmp_path}" NO_DEFAULT_PATH)'
        (tmp_path / "find.cmake").write_text(find)
        done = subprocess.run(["cmake", "-P", tmp_path / "find.cmake"], check=False)
        assert (done.returncode == 0) == found, request


@pytest.mark.parametrize("file", ["pyproject.toml", "include/spdreg.h", "gocore/config.go"])
def test_version_is_the_same_everywhere(file):
    found = re.search(r'version[ =]+"(.*?)"', (ROOT / file).read_text(), re.IGNORECASE)
    assert found[1] == spdreg.__version__


def test_public_names_are_documented():
    assert len(set(spdreg.__all__)) == len(spdreg.__all__)
    assert [name for name in spdreg.__all__ if not getattr(spdreg, name).__doc__] == []
