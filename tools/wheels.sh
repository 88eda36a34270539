#!/usr/bin/env bash
# Cross-compile wheels from an sdist into dist/, on x86-64 Linux.
# Usage: wheels.sh [linux-x86_64] [linux-aarch64] [windows] [macos-x86_64] [macos-arm64]
source tools/common.sh

work=$PWD/build/wheels

# build GOOS GOARCH CC: leave one wheel in $work/out.
build() {
    rm -rf "$work/out" "$work/source"
    mkdir -p "$work/source"
    tar -xzf "$work"/spdreg-*.tar.gz -C "$work/source" --strip-components 1
    GOOS=$1 GOARCH=$2 CC=$3 "$PYTHON" -m build --quiet --wheel --outdir "$work/out" "$work/source"
}

# linux MACHINE GOARCH CONDA_PLATFORM: link against glibc 2.17, and let auditwheel confirm it.
linux() {
    conda_forge "gcc-$1" "gcc_impl_$3" "sysroot_$3=2.17"
    PATH=$TOOLS/gcc-$1/bin:$PATH build linux "$2" "$1-conda-linux-gnu-gcc"
    PATH=$("$PYTHON" -c 'import sysconfig; print(sysconfig.get_path("scripts"))'):$PATH \
        "$PYTHON" -m auditwheel repair --wheel-dir "$work/out/repaired" "$work"/out/*.whl
    cp "$work"/out/repaired/*manylinux2014_"$1"*.whl dist
}

windows() {
    need x86_64-w64-mingw32-gcc "Debian's gcc-mingw-w64-x86-64-win32"
    conda_forge zig zig=0.15
    PATH=$PATH:$TOOLS/zig/bin DLLTOOL="zig dlltool" build windows amd64 x86_64-w64-mingw32-gcc
    cp "$work"/out/*.whl dist
}

# macos ZIG_ARCHITECTURE GOARCH
macos() {
    conda_forge zig zig=0.15
    PATH=$PATH:$TOOLS/zig/bin:$PWD/tools build darwin "$2" "macos-cc.sh $1"
    cp "$work"/out/*.whl dist
}

rm -rf "$work"
mkdir -p dist
"$PYTHON" -m build --quiet --sdist --outdir "$work"
cp "$work"/spdreg-*.tar.gz dist

(($# > 0)) || set -- linux-x86_64 linux-aarch64 windows macos-x86_64 macos-arm64
for platform; do
    echo "== $platform"
    case $platform in
    linux-x86_64) linux x86_64 amd64 linux-64 ;;
    linux-aarch64) linux aarch64 arm64 linux-aarch64 ;;
    windows) windows ;;
    macos-x86_64) macos x86_64 amd64 ;;
    macos-arm64) macos aarch64 arm64 ;;
    *) fail "unknown platform $platform" ;;
    esac
done
ls dist
