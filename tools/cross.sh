#!/bin/sh
# Build the inner loops with Clang, for ARM64 and for Windows, run them, and compare their bits.
# On Debian for x86-64 it needs: clang gcc-aarch64-linux-gnu qemu-user gcc-mingw-w64-x86-64 wine
set -eu
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export WINEPREFIX="$work/wine" WINEDEBUG=-all

check() { # a name, what runs the programs, and the compiler
    name=$1 runner=$2
    shift 2
    for program in vectors nodes intervals; do
        case $program in # as in setup.py
        vectors) more=$(echo pydnet/_core/simd/*.c) ;;
        nodes) more= ;;
        intervals) more="-frounding-math -fno-trapping-math -fno-math-errno" ;;
        esac
        "$@" -O3 -ffp-contract=off -Ipydnet/_core/simd tools/cross/$program.c $more -lm \
            -o "$work/$name.exe"
        $runner "$work/$name.exe" >"$work/out"
        test -s "$work/out"
        tr -d '\r' <"$work/out" | sed "s/\$/, $name/" | tee -a "$work/digests"
    done
}

check gcc "" gcc
check clang "" clang
check arm64 qemu-aarch64 aarch64-linux-gnu-gcc -static -fopt-info-vec-optimized="$work/vectorised"
check windows wine x86_64-w64-mingw32-gcc -Wa,-muse-unaligned-vector-move
test "$(cut -d' ' -f1 "$work/digests" | sort -u | wc -l)" = 3

echo "loops that are vectorised for ARM64:"
for file in pydnet/_core/simd/*_loops.h; do
    count=$(grep "^$file.*loop vectorized" "$work/vectorised" | cut -d: -f2 | sort -u | wc -l)
    echo "  $count in $file"
    test "$count" -gt 0
done
