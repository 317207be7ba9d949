#!/usr/bin/env bash
# Fuzzes parsers under the sanitizers: scripts/fuzz.sh [SECONDS [TARGET...]]. Needs clang and libclang-rt-dev.
set -euo pipefail
cd "$(dirname "$0")/.."
seconds=${1:-600}
targets=("${@:2}")
[ ${#targets[@]} -gt 0 ] || targets=(table flags records workbook archive matlab model options)
CC=clang cmake -S . -B build-fuzz -DKALCELL_FUZZ=ON -DKALCELL_SANITIZE=ON -DCMAKE_BUILD_TYPE=RelWithDebInfo >/dev/null
cmake --build build-fuzz --target "${targets[@]/#/fuzz_}" >/dev/null
for target in "${targets[@]}"; do
    mkdir -p "build-fuzz/corpus/$target"
    "build-fuzz/fuzz_$target" "build-fuzz/corpus/$target" "tests/fuzz/seeds/$target" -max_total_time="$seconds" \
        -max_len=4096 -timeout=10 -artifact_prefix=build-fuzz/ -verbosity=0 -print_final_stats=1
done
