"""Build the Go library into the package. The metadata is in pyproject.toml.

GOOS, GOARCH and CC select another platform, as they do for Go.
"""

import functools
import json
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).absolute().parent

# The library's name and link flags on each system; the Makefile has the same. On Windows,
# exports.map is obeyed only as a filter on --export-all-symbols.
LIBRARIES = {
    "linux": ("libspdreg.so", "-Wl,-soname,libspdreg.so.1,--version-script=exports.map"),
    "darwin": (
        "libspdreg.dylib",
        "-Wl,-install_name,@rpath/libspdreg.1.dylib -Wl,-exported_symbol,_spdreg_*",
    ),
    "windows": (
        "libspdreg.dll",
        "-static-libgcc -Wl,--export-all-symbols -Wl,--version-script=exports.map",
    ),
}

# The wheel's platform for each of Go's. auditwheel replaces "linux" with a manylinux tag.
PLATFORM_TAGS = {
    ("linux", "amd64"): "linux_x86_64",
    ("linux", "arm64"): "linux_aarch64",
    ("darwin", "amd64"): "macosx_{release}_x86_64",
    ("darwin", "arm64"): "macosx_{release}_arm64",
    ("windows", "amd64"): "win_amd64",
}


def macos_target(go_version: str, wanted: str) -> str:
    """Return the wanted release of macOS, or the oldest that a release of Go runs on if later.

    Go drops one each year: 1.23 and 1.24 need macOS 11, 1.25 and 1.26 need 12, and 1.27 needs 13.
    """
    minor = int(re.findall(r"go1\.(\d+)", go_version)[0])
    oldest = (minor - 1) // 2
    return wanted if wanted and int(wanted.partition(".")[0]) >= oldest else f"{oldest}.0"


def split_command(command: str) -> list[str]:
    """Split a command that an environment variable holds into its words."""
    return [word.strip('"') for word in shlex.split(command, posix=os.name == "posix")]


@functools.cache
def go_environment() -> dict[str, str]:
    """Return the environment of 'go build', once it is clear that Go and a C compiler are there."""
    if shutil.which("go") is None:
        sys.exit(
            "spdreg cannot be built: Go was not found. "
            "Install Go 1.24 or later and put it on PATH, or install a wheel."
        )
    environment = {**os.environ, "CGO_ENABLED": "1", "GOWORK": "off"}
    if sys.platform == "darwin":  # under Rosetta, Python and Go can differ
        environment.setdefault("GOARCH", "arm64" if platform.machine() == "arm64" else "amd64")
    query = ["go", "env", "-json", "CC", "GOOS", "GOARCH", "GOVERSION"]
    environment |= json.loads(subprocess.check_output(query, cwd=ROOT, env=environment))
    environment["MACOSX_DEPLOYMENT_TARGET"] = macos_target(
        environment.pop("GOVERSION"), environment.get("MACOSX_DEPLOYMENT_TARGET", "")
    )
    compiler = next(iter(split_command(environment["CC"])), "cc")
    if shutil.which(compiler) is None:
        sys.exit(
            f"spdreg cannot be built: the C compiler '{compiler}' was not found. "
            "Install gcc or clang and put it on PATH or name it in CC, or install a wheel."
        )
    return environment


def write_import_library(folder: Path, library: str) -> None:
    """Write spdreg.lib, with which MSVC and MinGW link a program to the DLL."""
    header = (folder / "spdreg.h").read_text(encoding="utf-8")
    names = re.findall(r"^SPDREG_API [\w *]+?(spdreg_\w+)\(", header, re.MULTILINE)
    (folder / "spdreg.def").write_text("\n".join([f"LIBRARY {library}", "EXPORTS", *names, ""]))
    # LLVM's tool writes Microsoft's own format. MinGW's comes with the compiler.
    default = "llvm-dlltool" if shutil.which("llvm-dlltool") else "dlltool"
    tool = split_command(os.environ.get("DLLTOOL", default))
    if shutil.which(tool[0]) is None:
        print(f"warning: {tool[0]} was not found, so the package has no import library")
        return
    arguments = ["-m", "i386:x86-64", "-d", "spdreg.def", "-l", "spdreg.lib"]
    subprocess.check_call([*tool, *arguments], cwd=folder)


class BuildLibrary(build_ext):
    """Put the library and its headers, of which the loader reads one, in spdreg/_native."""

    def run(self) -> None:
        """Build in the source tree for an editable install, and else for the wheel."""
        environment = go_environment()
        library, link = LIBRARIES.get(environment["GOOS"], LIBRARIES["linux"])
        in_place = self.inplace or self.editable_mode
        folder = (ROOT / "python" if in_place else Path(self.build_lib)) / "spdreg" / "_native"
        built = Path(self.build_temp).absolute() / library
        flags = ["-buildmode=c-shared", "-buildvcs=false", "-trimpath"]
        flags += [f"-ldflags=-w -extldflags '{link}'", f"-o={built}"]
        if subprocess.call(["go", "build", *flags, "./capi"], cwd=ROOT, env=environment):
            sys.exit("spdreg cannot be built: 'go build' failed with the message above.")
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(ROOT / "include", folder)
        shutil.copy(built, folder)
        if environment["GOOS"] == "windows":
            write_import_library(folder, library)


class NativeDistribution(Distribution):
    """A distribution with compiled code, though it has no extension module."""

    def has_ext_modules(self) -> bool:
        """Make setuptools run BuildLibrary."""
        return True


class AnyPythonWheel(bdist_wheel):
    """A wheel for one platform and, as ctypes loads the library, every Python 3."""

    def get_tag(self) -> tuple[str, str, str]:
        """Return py3-none-<platform>, for the library that is built and not for this Python."""
        environment = go_environment()
        tag = PLATFORM_TAGS.get((environment["GOOS"], environment["GOARCH"]))
        if tag is None:
            return "py3", "none", super().get_tag()[2]
        major = environment["MACOSX_DEPLOYMENT_TARGET"].split(".")[0]
        return "py3", "none", tag.format(release=f"{major}_0")


setup(
    distclass=NativeDistribution,
    cmdclass={"build_ext": BuildLibrary, "bdist_wheel": AnyPythonWheel},
)
