"""Build the Go library into the package. The metadata is in pyproject.toml."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).absolute().parent

# The Makefile links with the same flags.
LIBRARY, LINK = {
    "win32": ("libspdreg.dll", "-static-libgcc"),
    "darwin": (
        "libspdreg.dylib",
        "-Wl,-install_name,@rpath/libspdreg.0.dylib,-exported_symbol,_spdreg_*",
    ),
}.get(
    sys.platform,
    (
        "libspdreg.so",
        "-Wl,-soname,libspdreg.so.0,--version-script=exports.map",
    ),
)


def find_go() -> str:
    """Return the path of Go, once it is clear that it and a C compiler are there."""
    go = shutil.which("go")
    if go is None:
        sys.exit(
            "spdreg cannot be built: Go was not found. "
            "Install Go 1.24 or later and put it on PATH, or install a wheel."
        )
    command = subprocess.run([go, "env", "CC"], capture_output=True, text=True, check=False).stdout
    compiler = next(iter(shlex.split(command, posix=os.name == "posix")), "cc")
    if shutil.which(compiler) is None:
        sys.exit(
            f"spdreg cannot be built: the C compiler '{compiler}' was not found. "
            "Install gcc or clang and put it on PATH or name it in CC, or install a wheel."
        )
    return go


class BuildLibrary(build_ext):
    """Put the library, and the header that the loader reads, in spdreg/_native."""

    def run(self) -> None:
        """Build in the source tree for an editable install, and else for the wheel."""
        go = find_go()
        in_place = self.inplace or self.editable_mode
        folder = (ROOT / "python" if in_place else Path(self.build_lib)) / "spdreg" / "_native"
        built = Path(self.build_temp).absolute() / LIBRARY
        flags = ["-buildmode=c-shared", "-buildvcs=false", "-trimpath"]
        flags += [f"-ldflags=-w -extldflags \"'{LINK}'\"", f"-o={built}"]
        environment = {**os.environ, "CGO_ENABLED": "1", "GOWORK": "off"}
        status = subprocess.call([go, "build", *flags, "./capi"], cwd=ROOT, env=environment)
        if status:
            sys.exit("spdreg cannot be built: 'go build' failed with the message above.")
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(ROOT / "include", folder)
        shutil.copy(built, folder)


class NativeDistribution(Distribution):
    """A distribution with compiled code, though it has no extension module."""

    def has_ext_modules(self) -> bool:
        """Make setuptools run BuildLibrary."""
        return True


class AnyPythonWheel(bdist_wheel):
    """A wheel for one platform and, as ctypes loads the library, every Python 3."""

    def get_tag(self) -> tuple[str, str, str]:
        """Return py3-none-<platform>."""
        return "py3", "none", super().get_tag()[2]


setup(
    distclass=NativeDistribution,
    cmdclass={"build_ext": BuildLibrary, "bdist_wheel": AnyPythonWheel},
)
