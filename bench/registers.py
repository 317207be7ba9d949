#!/usr/bin/python3
"""Compiles each method as OpenCL C 1.2 for an AMD and an NVIDIA GPU, and prints its registers and spills. Nothing runs.

registers.py [METHOD...]. It needs clang and libclc; NVIDIA's figures need ptxas too, from the CUDA toolkit."""

import re
import shutil
import subprocess
import sys

from common import ROOT, header, kalcell, row

FLAGS = "-x cl -cl-std=CL1.2 -D__OPENCL_VERSION__=120 -w -cl-single-precision-constant -cl-denorms-are-zero -O3 -S"
TARGETS = {"amdgcn-mesa-mesa3d": "-mcpu=gfx906", "nvptx64--nvidiacl": "-march=sm_75"}


def assemble(source: str, target: str) -> str:
    library = f"/usr/lib/clc/{'gfx906-' * target.startswith('amd')}{target}.bc"
    link = ["-nogpulib", "-Xclang", "-mlink-builtin-bitcode", "-Xclang", library]
    command = ["clang", "-target", target, TARGETS[target], *FLAGS.split(), *link, "-", "-o", "-"]
    return subprocess.run(command, input=source, stdout=subprocess.PIPE, text=True, check=True).stdout


def first(pattern: str, text: str) -> int:
    return int(re.findall(pattern, text)[0])


def measure(method: str, model: str, *study: str) -> tuple[int, int, int | None, int | None]:
    """Vector registers and bytes of private memory for each work-item: on AMD, then on NVIDIA."""
    source = subprocess.check_output([str(ROOT / "build/kernel_source"), method, model, *study], text=True)
    amd, ptx = (assemble(source, target) for target in TARGETS)
    amd = amd[amd.index("kc_run:") :]
    figures = first(r"NumVgprs: (\d+)", amd), first(r"ScratchSize: (\d+)", amd)
    if not shutil.which("ptxas"):
        return *figures, None, None
    command = ["ptxas", "-v", "-arch=sm_75", "--entry=kc_run", "-o", "/dev/null", "-"]
    log = subprocess.run(command, input=ptx, capture_output=True, text=True, check=True).stderr
    return *figures, first(r"Used (\d+) registers", log), first(r"(\d+) bytes stack frame", log)


if __name__ == "__main__":
    header(["Registers (private bytes): AMD gfx906 / NVIDIA sm_75", "2RC model", "Full tables", "2RC, in trials"])
    for name in sys.argv[1:] or [method["name"] for method in kalcell("methods")["methods"]]:
        cases = ["tudoroiu-2rc"], ["nca"], ["tudoroiu-2rc", "study"]
        row(f"`{name}`", *("{} ({}) / {} ({})".format(*measure(name, *case)) for case in cases))
