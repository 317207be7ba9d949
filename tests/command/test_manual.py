"""The manual's walk-throughs, and an installed copy."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from support import PROGRAM, ROOT


def shell(script, **environment):
    done = subprocess.run(["bash", "-euc", script], env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "script", re.findall(r"```sh\n(.*?)```", (ROOT / "docs/walk-throughs.md").read_text(), re.S), ids=len
)
def test_a_walk_through_runs(script):
    shell(script, PATH=f"{PROGRAM.parent}:{os.environ['PATH']}")
    assert list(Path().glob("*.html"))


def test_links_lead_somewhere():
    for page in ROOT / "README.md", *(ROOT / "docs").glob("*.md"):
        for target in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


@pytest.mark.skipif("sanitized" in str(PROGRAM), reason="a sanitized library needs a sanitized program")
def test_c_programs_build_against_an_installed_copy():
    prefix, examples = Path("prefix").resolve(), ROOT / "examples"
    printed = shell(f"""
        cmake --install '{PROGRAM.parent}' --prefix '{prefix}'
        cmake -S '{examples}' -B by-cmake -DCMAKE_PREFIX_PATH='{prefix}' && cmake --build by-cmake && by-cmake/blocks
        cc '{examples}/blocks.c' $(PKG_CONFIG_PATH='{prefix}/lib/pkgconfig' pkg-config --cflags --libs kalcell)
        LD_LIBRARY_PATH='{prefix}/lib' ./a.out
        . prefix/share/bash-completion/completions/kalcell
        COMP_WORDS=(kalcell estimate --smo); COMP_CWORD=2; _kalcell prefix/bin/kalcell; echo "${{COMPREPLY[@]}}"
        grep ESTIMATE prefix/share/man/man1/kalcell.1""")
    assert printed.count("2400 rows: SOC 0.567") == 2 and "--smooth" in printed
