#!/usr/bin/python3
"""Builds every kernel with NVIDIA's old and new OpenCL compilers, which need no card, and runs the selftest on Intel's
CPU runtime: other_compilers.py [nvidia] [intel]. Run scripts/test.sh first.

It is for Debian 12 on x86-64. It unpacks NVIDIA's packages and Intel's wheel, neither of which is free software, under
build/compilers, and installs nothing."""

import ctypes
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / "build/compilers"
NVIDIA = {"libnvidia-tesla-470-compiler": "libnvidia-compiler.so.*", "libnvidia-nvvm4": "libnvidia-nvvm.so.*.*"}
OPTIONS = b"-cl-nv-cstd=CL1.2 -cl-nv-arch sm_75 -cl-std=CL1.2 -w -cl-denorms-are-zero -cl-single-precision-constant"


def unpack_nvidia(package: str) -> Path:
    folder = FOLDER / package
    if not (folder / "root").exists():
        (folder / "lists/partial").mkdir(parents=True, exist_ok=True)
        (folder / "sources.list").write_text("deb http://deb.debian.org/debian bookworm non-free\n")
        own = {"Etc::sourcelist": "sources.list", "Etc::sourceparts": "none", "State::lists": "lists", "Cache": "."}
        apt = ["apt-get", "-qq", *(f"-oDir::{key}={folder / name}" for key, name in own.items())]
        subprocess.run([*apt, "update"], check=True)
        subprocess.run([*apt, "download", package], cwd=folder, check=True)
        subprocess.run(["dpkg", "-x", next(folder.glob("*.deb")), folder / "root"], check=True)
    return next((folder / "root").rglob(NVIDIA[package]))


def kernels() -> list[list[str]]:
    """One model's tables fit in constant memory. Between them, the two have every axis and two RC pairs."""
    methods = sorted(path.stem for path in (ROOT / "kernels/methods").iterdir())
    kinds = ["nca"], ["tudoroiu-2rc", "study"], ["lco", "smooth"]
    return [[method, *kind] for method in methods for kind in kinds] + [["differences", "nca"]]


def builds_with_nvidia(package: str) -> bool:
    path = unpack_nvidia(package)
    compiler, failed = ctypes.CDLL(str(path)), 0
    for kernel in kernels():
        source = subprocess.check_output([ROOT / "build/kernel_source", *kernel])
        log, ptx = ctypes.c_char_p(), ctypes.c_char_p()
        sources, lengths = ctypes.pointer(ctypes.c_char_p(source)), ctypes.pointer(ctypes.c_size_t(len(source)))
        code = compiler.NvCliCompileProgram(sources, 1, lengths, OPTIONS, ctypes.byref(log), ctypes.byref(ptx))
        if code or b"kc_run" not in (ptx.value or b""):
            failed += 1
            print(f"{' '.join(kernel)} does not build:\n{(log.value or b'').decode()[:2000]}")
    print(f"{path.name}: {len(kernels()) - failed} of {len(kernels())} kernels compile; none was run", flush=True)
    return not failed


def passes_on_intel() -> bool:
    folder = FOLDER / "intel"
    if not folder.exists():
        pip = [str(ROOT / "build/python/bin/pip"), "install", "--quiet", "--ignore-installed", f"--prefix={folder}"]
        subprocess.run([*pip, "intel-opencl-rt", "intel-cmplr-lib-rt"], check=True)
    runtime = next(folder.rglob("libintelocl.so"))
    (folder / "vendors").mkdir(exist_ok=True)
    (folder / "vendors/intel.icd").write_text(f"{runtime}\n")
    environment = os.environ | {"OCL_ICD_VENDORS": str(folder / "vendors"), "LD_LIBRARY_PATH": str(runtime.parent)}
    return subprocess.run([ROOT / "build/kalcell", "selftest", "--quick"], env=environment).returncode == 0


if __name__ == "__main__":
    wanted = sys.argv[1:] or ["nvidia", "intel"]
    if set(wanted) - {"nvidia", "intel"}:
        sys.exit(__doc__)
    passed = [builds_with_nvidia(package) for package in NVIDIA if "nvidia" in wanted]
    passed += [passes_on_intel()] if "intel" in wanted else []
    sys.exit(not all(passed))
