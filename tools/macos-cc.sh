#!/usr/bin/env bash
# A C compiler for macOS that needs none of Apple's files. Usage: macos-cc.sh ARCHITECTURE ARGUMENT...
set -euo pipefail

target=$1-macos.${MACOSX_DEPLOYMENT_TARGET:?}
shift
arguments=()
while (($# > 0)); do
    case $1 in
    -framework) shift ;;        # Go asks for CoreFoundation and libresolv, which zig lacks;
    -lresolv) ;;                # the library uses neither
    -Wl,-exported_symbol,*) ;;  # zig's linker cannot limit the exports
    *) arguments+=("$1") ;;
    esac
    shift
done
exec zig cc -target "$target" -fno-sanitize=undefined "${arguments[@]}"
