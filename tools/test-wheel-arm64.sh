#!/usr/bin/env bash
# Test the arm64 wheel in dist/ under qemu, on glibc 2.17: the C examples and a part of the Python suite.
source tools/common.sh
need qemu-aarch64 "Debian's qemu-user"
conda_forge gcc-aarch64 gcc_impl_linux-aarch64 sysroot_linux-aarch64=2.17
conda_forge python-aarch64 --platform linux-aarch64 python=3.11

wheel=$(one_wheel aarch64)
work=$PWD/build/test-arm64
native=$work/wheel/spdreg/_native
export QEMU_LD_PREFIX=$TOOLS/gcc-aarch64/aarch64-conda-linux-gnu/sysroot
rm -rf "$work"
install_for manylinux2014_aarch64 "$work/wheel" --no-deps "$wheel"
if [[ ! -d $TOOLS/packages-aarch64 ]]; then
    install_for manylinux2014_aarch64 "$TOOLS/packages-aarch64" --group wheel-test
fi

ln -s "$native/libspdreg.so" "$work/libspdreg.so.1"
for source in examples/c/*.c; do
    echo "== $source"
    "$TOOLS/gcc-aarch64/bin/aarch64-conda-linux-gnu-gcc" -std=c99 -I "$native" "$source" \
        "$native/libspdreg.so" -lm -o "$work/example"
    qemu-aarch64 -E "LD_LIBRARY_PATH=$work" "$work/example"
done

echo "== Python"
python() {
    PYTHONPATH=$work/wheel:$TOOLS/packages-aarch64 qemu-aarch64 -E "LD_LIBRARY_PATH=$TOOLS/python-aarch64/lib" \
        "$TOOLS/python-aarch64/bin/python3.11" "$@"
}
python -c "import spdreg; spdreg.show_config()"
# The tests of Ctrl-C start a second Python, which qemu would not follow.
python -m pytest -q -p no:cacheprovider -k "not ctrl_c and not thread_count" \
    python/tests/{geometry/test_routes,estimates/test_optlik,ffi/test_options,test_gauge,test_every_function}.py "$@"
