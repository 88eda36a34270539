"""The installed C library, as C and C++ programs see it."""

import ctypes
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ROOT

from spdreg._ffi import header as abi
from spdreg.estimators import OptimisticCovariance

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not all(map(shutil.which, ["make", "go", "cc", "pkg-config"])),
    reason="needs Linux with make, Go, a C compiler and pkg-config",
)
HERE, EXAMPLES = Path(__file__).parent, ROOT / "examples" / "c"
EIGEN = Path("/usr/include/eigen3")


def run(*command, **environment):
    done = subprocess.run(
        list(map(str, command)),
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix") / "o'brien (1)"
    run("make", "-C", ROOT, "install", f"PREFIX={folder}")
    return folder


def build(source, prefix, *flags):
    found = run(
        "pkg-config", "--cflags", "--libs", "spdreg", PKG_CONFIG_PATH=f"{prefix}/lib/pkgconfig"
    )
    compiler = ["cc", "-std=c99"] if source.suffix == ".c" else ["c++", "-std=c++17"]
    program = prefix / source.stem
    warnings = ["-Wall", "-Wextra", "-Werror"]
    run(*compiler, *warnings, *flags, source, *shlex.split(found), "-lm", "-o", program)
    return program


@pytest.fixture(scope="module")
def caller(prefix):
    return build(HERE / "caller.c", prefix)


@pytest.mark.parametrize(
    "group", ["arguments", "bad_memory", "leading_dimensions", "struct_sizes", "control", "forked"]
)
def test_caller(caller, group):
    run(caller, group, SPDREG_NUM_THREADS="3")


@pytest.mark.parametrize("source", sorted(EXAMPLES.glob("*.c")), ids=lambda path: path.name)
def test_example(prefix, source):
    assert run(build(source, prefix))


def test_a_tuned_estimate_is_that_of_python(prefix):
    i, j = np.ogrid[:40, :6]
    x = 10 + j * np.sin(1.7 * i) + np.cos((2.3 + j) * i * i)
    lines = run(build(EXAMPLES / "tuned.c", prefix)).splitlines()
    for family, line in zip(["gauss", "t"], lines, strict=True):
        model = OptimisticCovariance(family=family).fit(x)
        expected = [model.beta_, model.location_[1], model.covariance_[1, 2]]
        assert list(map(float, line.split()[2::2])) == pytest.approx(expected, abs=1e-7)


def test_program_in_the_manual(prefix):
    source = prefix / "manual.c"
    source.write_text(re.search(r"```c\n(.*?)```", (ROOT / "docs/c.md").read_text(), re.S)[1])
    assert run(build(source, prefix)) == "0.223144\n"  # log(5/4)


def run_with_checks(program, name, prefix, *flags):
    """Run the checks of a C++ file here, and then a program. Return what that printed.

    The two share one compilation, most of whose time goes into the header's templates.
    """
    checks = (HERE / name).read_text().replace("int main()", "static void checks()")
    source = prefix / name
    source.write_text(f"{program}{checks}[[maybe_unused]] const bool checked = (checks(), true);\n")
    return run(build(source, prefix, "-I", HERE, *flags))


def test_cpp_header_and_example(prefix):
    (example,) = EXAMPLES.glob("*.cpp")
    assert run_with_checks(example.read_text(), "plain.cpp", prefix, "-Wpedantic", "-Wshadow")


@pytest.mark.skipif(not EIGEN.is_dir(), reason="needs Eigen")
def test_cpp_header_and_manual_with_eigen(prefix):
    page = (ROOT / "docs/cpp.md").read_text()
    first, *rest = re.findall(r"```cpp\n(.*?)```", page, re.S)
    program = first.removesuffix("}\n") + "".join(rest) + "}\n"  # each goes on in main
    printed = run_with_checks(program, "eigen.cpp", prefix, "-isystem", EIGEN)
    assert printed.startswith("2 0\n0 3\n1.299\n")


@pytest.mark.skipif(not shutil.which("cmake"), reason="needs CMake")
def test_cmake_package(prefix, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.15)\n"
        "project(user C)\n"
        "find_package(spdreg 0.3 REQUIRED)\n"
        f'add_executable(mean "{ROOT}/examples/c/mean.c")\n'
        "target_link_libraries(mean spdreg::spdreg m)\n"
    )
    run("cmake", "-S", tmp_path, "-B", tmp_path / "build", f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", tmp_path / "build")
    assert "distance to matrix 2" in run(tmp_path / "build" / "mean")


def test_exports_are_the_headers_functions(prefix):
    library = prefix / "lib" / "libspdreg.so"
    exported = run("nm", "-D", "--defined-only", "--format=posix", library).splitlines()
    declared = {f"spdreg_{name}" for name in abi.PROTOTYPES}
    assert {line.split()[0] for line in exported} == declared
    assert "[libspdreg.so.1]" in run("readelf", "-d", library)


def test_ctypes_knows_every_type_in_the_header(prefix):
    header = (prefix / "include/spdreg.h").read_text()
    function_pointers = set(re.findall(r"typedef [^;{]*?\(\*(\w+)\)", header))
    for name, (_, parameters) in abi.PROTOTYPES.items():
        for parameter in parameters.split(","):
            kind = parameter.split()[0]
            assert "*" in parameter or kind in abi._TYPES or kind in function_pointers, name


def test_python_reads_the_header_as_the_compiler_does(prefix):
    header = (prefix / "include/spdreg.h").read_text()
    assert set(abi.STRUCTS) == set(re.findall(r"typedef struct spdreg_(\w+)", header))
    facts = {f"SPDREG_{name}": value for name, value in abi.CONSTANTS.items()}
    assert set(facts) >= set(re.findall(r"^ +(SPDREG_\w+) =", header, re.MULTILINE))
    for short in abi.STRUCTS:
        name, struct = f"spdreg_{short}", abi.struct(short)
        facts[f"sizeof({name})"] = ctypes.sizeof(struct)
        for field, kind in struct._fields_:
            member = f"decltype({name}{{}}.{field})"
            facts[f"offsetof({name}, {field})"] = getattr(struct, field).offset
            facts[f"sizeof({member})"] = ctypes.sizeof(kind)
            facts[f"std::is_same<{member}, double>::value"] = int(kind is ctypes.c_double)
    source = prefix / "layout.cpp"
    checks = "".join(f"static_assert({c} == {value});\n" for c, value in facts.items())
    includes = "".join(f"#include <{name}>\n" for name in ("stddef.h", "type_traits", "spdreg.h"))
    source.write_text(f"{includes}{checks}int main() {{}}\n")
    assert build(source, prefix).exists()
