#!/usr/bin/env bash
# Test the Windows wheel in dist/ under wine: its exports, C programs, and a part of the Python suite.
source tools/common.sh
need wine "Debian's wine and wine64"
need x86_64-w64-mingw32-gcc "Debian's gcc-mingw-w64-x86-64-win32"
conda_forge zig zig=0.15
conda_forge python-windows --platform win-64 python=3.11

wheel=$(one_wheel win_amd64)
work=$PWD/build/test-windows
native=$work/wheel/spdreg/_native
export WINEPREFIX=$TOOLS/wine WINEDEBUG=-all WINEPATH="$native"
# NumPy needs the C runtime that comes with Python, as wine's is incomplete. A crash must not wait for a debugger.
export WINEDLLOVERRIDES="ucrtbase=n,b;winedbg.exe=d"
rm -rf "$work"
install_for win_amd64 "$work/wheel" --no-deps "$wheel"
if [[ ! -d $TOOLS/packages-windows ]]; then
    # pip reads markers for this system, and so misses what pytest and pandas need on Windows.
    install_for win_amd64 "$TOOLS/packages-windows" --group wheel-test "numpy<2.3" colorama tzdata
fi
if [[ ! -d $WINEPREFIX ]]; then
    wine wineboot --init
    wine winecfg -v win10
fi
stand_in=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
[[ -e $stand_in ]] || x86_64-w64-mingw32-gcc -shared tools/bcryptprimitives.c -ladvapi32 -o "$stand_in"

echo "== the DLL exports the header's functions and nothing else"
diff <(x86_64-w64-mingw32-objdump -p "$native/libspdreg.dll" |
    sed -n '/Ordinal\/Name Pointer/,/^$/s/.*[0-9]\] //p' | sort) <(tail -n +3 "$native/spdreg.def" | sort)

echo "== a program for MSVC's ABI links with spdreg.lib"
PATH=$PATH:$TOOLS/zig/bin
zig cc -target x86_64-windows-msvc -ffreestanding -fno-stack-protector -fno-sanitize=undefined -O1 \
    -I "$native" -c tools/msvc-caller.c -o "$work/msvc-caller.obj"
zig lld-link -nodefaultlib -entry:start -subsystem:console -opt:ref \
    "-out:$work/msvc-caller.exe" "$work/msvc-caller.obj" "$native/spdreg.lib" \
    "$(x86_64-w64-mingw32-gcc -print-file-name=libkernel32.a)"
wine "$work/msvc-caller.exe"

for source in examples/c/*.c; do
    echo "== $source"
    x86_64-w64-mingw32-gcc -std=c99 -I "$native" "$source" "$native/spdreg.lib" -o "$work/example.exe"
    wine "$work/example.exe"
done

echo "== Python"
# Python cannot start under wine unless its standard streams are pipes.
: | PYTHONUTF8=1 PYTHONPATH="$work/wheel;$TOOLS/packages-windows" wine "$TOOLS/python-windows/python.exe" \
    -m pytest -q -p no:cacheprovider @tools/wheel-tests.txt "$@" 2>&1 | cat
