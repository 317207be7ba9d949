#!/usr/bin/env bash
# Installs what is missing, builds, and runs the demo.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/install-packages.sh
cmake -S . -B build >/dev/null
cmake --build build -j "$(nproc)" >/dev/null
build/kalcell demo -o build/demo
