#!/usr/bin/env bash
# Installs whichever of the Debian packages are missing: scripts/install-packages.sh [test] [lint]
set -euo pipefail
packages=(build-essential cmake ocl-icd-opencl-dev opencl-headers pocl-opencl-icd libhdf5-dev libcjson-dev zlib1g-dev
    libdeflate-dev libzip-dev libexpat1-dev liblzf-dev libmatio-dev liblapacke-dev libblas-dev
    libopenblas0-serial)
for group in "$@"; do
    case $group in
    test) packages+=(libcriterion-dev librandom123-dev python3-pytest python3-pytest-xdist python3-numpy python3-scipy
        python3-pandas python3-h5py chromium chromium-driver python3-selenium
        libopenmpi-dev openmpi-bin oclgrind clang libomp-dev libclc-14 abigail-tools pkg-config file python3-venv
        gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm time git) ;;
    lint) packages+=(clang-format clang-tidy libomp-dev shellcheck python3-venv) ;;
    *) echo "unknown group '$group'; give test or lint" >&2 && exit 2 ;;
    esac
done

missing=()
for package in "${packages[@]}"; do
    [ "$(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
done
[ ${#missing[@]} -gt 0 ] || exit 0
echo "Installing: ${missing[*]}"
as_root=()
[ "$(id -u)" = 0 ] || as_root=(sudo)
"${as_root[@]}" apt-get update -qq
"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
