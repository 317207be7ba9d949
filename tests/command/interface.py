"""What a program can rely on, gathered from the command and the header."""

import hashlib
import json
import re
import subprocess
import xml.etree.ElementTree as tree
from pathlib import Path

from support import ROOT, attempt, kalcell

HEADER = (ROOT / "include/kalcell.h").read_text()


def fields(value, path=""):
    if isinstance(value, dict):
        return {name for key, item in value.items() if key != "stderr" for name in fields(item, f"{path}.{key}")}
    return {name for item in value for name in fields(item, path)} if isinstance(value, list) else {path}


def built_in_models():
    names = [model["name"] for model in kalcell("models")["models"]]
    return {name: json.loads(kalcell("models", name)["model"]) for name in names}


def model_keys_file(stored):
    """Lists the keys that each built-in model had in a release."""
    return stored.parent / "model-keys" / f"{stored.name}.json"


def only(keys, value, path=""):
    """The value without the keys that it has gained, at any depth."""
    if path in keys or not isinstance(value, dict | list):
        return value
    if isinstance(value, list):
        return [only(keys, item, path) for item in value]
    old = [name for name in value if any(f"{key}.".startswith(f"{path}.{name}.") for key in keys)]
    return {name: only(keys, value[name], f"{path}.{name}") for name in old}


def model_line(stored, name, model):
    """--resume needs the very same numbers, under the keys that the release had."""
    keys = json.loads(model_keys_file(stored).read_text()).get(name, "").split()
    numbers = only(keys, model) | {"source": "", "version": 0}
    return f"--model {name} {hashlib.sha256(json.dumps(numbers, sort_keys=True).encode()).hexdigest()[:16]}"


def write_model_keys(stored):
    keys = {name: " ".join(sorted(fields(model))) for name, model in built_in_models().items()}
    model_keys_file(stored).write_text(json.dumps(keys, indent=1) + "\n")


def command_lines(stored):
    """Every flag, setting, JSON field and built-in model, and what a user's method is told that it may call."""
    logs = stored / "fleet.h5", "--model", stored / "model.json"
    jobs = {
        "estimate": logs,
        "trials": (*logs, "--method", "ekf", "--trials", 2),
        "tune": (*logs, "--method", "ekf", "--candidates", 16, "-o", "settings.json"),
        "fit": (logs[0], "-o", "model.json"),
        "inspect": logs[:1],
        "simulate": ("--model", "lco", "-o", "made.h5"),
        "report": (stored / "result.h5", "-o", "report.html"),
        **dict.fromkeys(("devices", "methods", "models"), ()),
    }
    lines = {f"{name} {field}" for name, arguments in jobs.items() for field in fields(kalcell(name, *arguments))}
    for name in re.findall(r"^  ([a-z]+) ", attempt("--help").stdout, re.M):
        flags = re.findall(r"^  (?:-o, )?(--[\w-]+)", attempt(name, "--help").stdout, re.M)
        lines |= {f"{name} {flag}" for flag in flags}
    for name in (method["name"] for method in kalcell("methods")["methods"]):
        lines |= {f"--set {name}.{setting['name']}" for setting in kalcell("methods", name)["settings"]}
    lines |= {model_line(stored, name, model) for name, model in built_in_models().items()}
    defined = set(re.findall(r"\w+", " ".join(path.read_text() for path in (ROOT / "kernels").rglob("*.h"))))
    offered = set(re.findall(r"\b(?:kc|KC)_\w+", (ROOT / "docs/writing-a-method.md").read_text()))
    return lines | {f"kernel {name}" for name in offered & defined}


def write_abi(path, header=HEADER):
    """Builds the header's functions with empty bodies, so that the types can be read whatever the library's build."""
    Path("kalcell.c").write_text(re.sub(r"^(KC_API [^;]*);", r"\1 {}", header, flags=re.M))
    subprocess.run("cc -g -w -shared -fPIC -fdebug-prefix-map=$PWD=. kalcell.c -o header.so", shell=True, check=True)
    plain = "--no-corpus-path --no-comp-dir-path --no-show-locs --no-elf-needed --no-parameter-names".split()
    subprocess.run(["abidw", *plain, "--out-file", path, "header.so"], check=True)
    return path


def option_structs(abi):
    """Each struct that may grow, with its size and its members' offsets."""
    return {
        struct.get("name"): (
            int(struct.get("size-in-bits")),
            {member[0].get("name"): int(member.get("layout-offset-in-bits")) for member in struct},
        )
        for struct in tree.parse(abi).iter("class-decl")
        if struct.find("data-member/var-decl[@name='size']") is not None
    }


def keeps_abi(old, header=HEADER):
    """abidiff judges the header less the members that were added; those must lie past the old struct's end."""
    before, now = option_structs(old), option_structs(write_abi("now.abi", header))
    for name, (size, members) in before.items():
        for added, offset in now.get(name, (0, {}))[1].items():
            if added not in members and offset < size:
                return False
        end = rf"(\b{list(members)[-1]};)[^{{}}]*(}} {name};)"
        header = re.sub(end, r"\1\2", header)
    command = ["abidiff", "--no-added-syms", "--no-default-suppression", old, write_abi("now.abi", header)]
    return subprocess.run(command, check=False).returncode == 0
