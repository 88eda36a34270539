#!/usr/bin/env bash
# Test the x86-64 wheel in dist/ in a new environment: a part of the Python suite, and a fork.
source tools/common.sh

work=$PWD/build/test-linux
rm -rf "$work"
"$PYTHON" -m venv --without-pip "$work"
"$PYTHON" -m pip --python "$work/bin/python" install --quiet --group wheel-test "$(one_wheel manylinux2014_x86_64)"
unset PYTHONPATH
"$work/bin/python" -m pytest -q -p no:cacheprovider @tools/wheel-tests.txt \
    python/tests/ffi/test_processes.py::test_nested_forks_that_close_their_descriptors "$@"
