#!/bin/sh
# Install the built C library. make would split PREFIX at spaces, so it leaves this to the shell.
# Usage: [DESTDIR=...] PREFIX=... install.sh LIBRARY SONAME VERSION
set -eu
library=$1 soname=$2 version=$3

# shellcheck disable=SC2088 # some shells leave the tilde of PREFIX=~/folder to us
case ${PREFIX:?} in
/* | ?:*) prefix=$PREFIX ;;
"~/"*) prefix=$HOME/${PREFIX#"~/"} ;;
*) prefix=$PWD/$PREFIX ;;
esac
root=${DESTDIR:-}$prefix

# The compiler splits the argument of -Wl at commas. Only GNU linkers take the other form.
# shellcheck disable=SC2016 # pkg-config expands libdir
case $prefix in
*,*) rpath='-Xlinker -rpath=${libdir}' ;;
*) rpath='-Wl,-rpath,${libdir}' ;;
esac

# Escaped once for pkg-config, and then for sed.
escaped=$(printf '%s\n' "$prefix" | sed -e "s/[ '\"#\\\\]/\\\\&/g" -e 's/[\\&|]/\\&/g')

fill() {
    sed -e "s|@PREFIX@|$escaped|" -e "s|@RPATH@|$rpath|" -e "s|@VERSION@|$version|" -e "s|@SONAME@|$soname|" \
        "capi/packaging/$1.in" >"$root/$2/$1"
}

install -d "$root/include" "$root/lib/pkgconfig" "$root/lib/cmake/spdreg" "$root/share/doc/spdreg"
cp -R include/. "$root/include"
install -m 755 "build/$library" "$root/lib/$soname"
[ "$soname" = "$library" ] || ln -sf "$soname" "$root/lib/$library"
fill spdreg.pc lib/pkgconfig
fill spdregConfig.cmake lib/cmake/spdreg
fill spdregConfigVersion.cmake lib/cmake/spdreg
install -m 644 LICENSE NOTICE "$root/share/doc/spdreg"
