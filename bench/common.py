"""What the benchmarks share: running the command in a scratch folder, and printing tables."""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = Path(os.environ.get("KALCELL", ROOT / "build/kalcell")).resolve()
DATA = Path(os.environ.get("KALCELL_DATA", ROOT / "../shared/data")).resolve()
Json = dict[str, Any]


class Refusal(SystemExit):
    """The command failed. Unless it is caught, its message ends the benchmark."""


def need_data() -> None:
    if not (DATA / "aging").exists():
        raise SystemExit(f"skipped: there is no data in {DATA}; set KALCELL_DATA")


def kalcell(*args: object) -> Json:
    done = subprocess.run([PROGRAM, *map(str, args), "--json", "--quiet"], capture_output=True, text=True, check=False)
    if done.returncode:
        raise Refusal(done.stderr)
    return dict(json.loads(done.stdout))


def measure(*args: object) -> tuple[float, float]:
    """The whole command's seconds and peak MiB."""
    start = time.perf_counter()
    # Through `time`, since a child's peak counts the memory of the process that forked it.
    done = subprocess.run(
        ["/usr/bin/time", "-f", "%M", PROGRAM, *map(str, args), "--quiet"], capture_output=True, text=True, check=True
    )
    return time.perf_counter() - start, float(done.stderr.split()[-1]) / 1024


@contextmanager
def scratch_folder() -> Iterator[None]:
    home = Path.cwd()
    with tempfile.TemporaryDirectory(dir=ROOT / "build") as folder:
        os.chdir(folder)
        try:
            yield
        finally:
            os.chdir(home)


def write_json(path: str, content: Json) -> str:
    Path(path).write_text(json.dumps(content))
    return path


def built_in(name: str) -> Json:
    return dict(json.loads((ROOT / f"data/models/{name}.json").read_text()))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(titles: Iterable[str]) -> None:
    names = list(titles)
    row(*names)
    row(*["---"] * len(names))
