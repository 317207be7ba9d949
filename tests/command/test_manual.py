"""The manual's commands, and an installed copy."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from support import DATA, PROGRAM, ROOT, attempt, kalcell, read_group, write_csv

PAGES = ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))
ON_LOOPBACK = {"OMPI_MCA_btl": "self,vader", "OMPI_MCA_oob_tcp_if_include": "lo"}
AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


def shell(script, **environment):
    done = subprocess.run(["bash", "-euc", script], env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def write_users_files():
    """What the pages' commands take the reader to have."""
    drives = [f"{folder}/{n}.csv" for folder in ("logs", "drives", "drive-cycles", "today/car1") for n in range(2)]
    uses = {"cycling --duration 20000": ["cycles.csv"], "slow": ["slow-discharge.csv"], "drive --duration 1200": drives}
    for use, paths in uses.items():
        kalcell("simulate", "--model", "lco", "--profile", *use.split(), "-o", "made.h5")
        for path in paths:
            write_csv(path, read_group("made.h5", "logs/pack1"))
    Path("cell.json").write_text(attempt("models", "lco").stdout)
    kalcell("estimate", "today", "--log-per-folder", "--model", "cell.json", "-o", "result.h5")


def scripts():
    for page in PAGES:
        for number, script in enumerate(re.findall(r"```sh\n(.*?)```", page.read_text(), re.S)):
            if "scripts/" not in script:  # those install, build and run these tests
                yield pytest.param(script, id=f"{page.stem}-{number}")


@pytest.mark.parametrize("script", scripts())
def test_the_manuals_commands_run(script):
    write_users_files()
    shell(script, PATH=f"{PROGRAM.parent}:{os.environ['PATH']}", **ON_LOOPBACK, **AS_ROOT)
    assert all(Path(output).exists() for output in re.findall(r" -o (\S+)", script))


@pytest.mark.skipif(not (DATA / "field/car-a.csv.gz").exists(), reason="KALCELL_DATA holds no real logs")
def test_the_first_real_car_gives_what_its_page_shows():
    page = (ROOT / "docs/first-car.md").read_text()
    Path("car-a.csv.gz").symlink_to(DATA / "field/car-a.csv.gz")
    printed = shell("\n".join(re.findall(r"^\$ (.*)", page, re.M)), PATH=f"{PROGRAM.parent}:{os.environ['PATH']}")
    shown, found = (re.search(r"^car-a  Voltage / V (.*)", text, re.M)[1].split() for text in (page, printed))
    assert list(map(float, found)) == pytest.approx(list(map(float, shown)), rel=0.01, abs=0.11)
    assert Path("report.html").exists()


def test_the_manual_names_only_flags_and_files_that_exist():
    commands = re.findall(r"^  ([a-z]+) ", attempt("--help").stdout, re.M)
    flags = set(re.findall(r"--[a-z0-9-]+", " ".join(attempt(name, "--help").stdout for name in commands)))
    for page in PAGES:
        text = re.sub(r"```.*?```", "", page.read_text(), flags=re.S)
        assert set(re.findall(r"`(--[a-z0-9-]+)", text)) <= flags | {"--help"}, page.name
        for path in re.findall(r"`((?:src|kernels|bench|scripts|tests|include|examples|data)/[\w./-]*)", text):
            assert (ROOT / path).exists(), f"{page.name}: {path}"


def test_links_lead_somewhere():
    for page in PAGES:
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
