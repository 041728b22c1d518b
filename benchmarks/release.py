"""Running a job in a new process, with this checkout's code or with that of the last release."""

import compileall
import functools
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from .measure import Skipped

RELEASE = "ff8f005"
_ROOT = Path(__file__).resolve().parent.parent


@functools.cache
def _installed() -> tuple[tempfile.TemporaryDirectory, Path]:
    folder = tempfile.TemporaryDirectory()
    source, target = Path(folder.name) / "source", Path(folder.name) / "release"
    steps = (
        ["git", "clone", "--quiet", _ROOT, source],
        ["git", "-C", source, "checkout", "--quiet", RELEASE],
        [
            sys.executable,
            "-m",
            "pip",
            "install",
            "--quiet",
            "--no-deps",
            "--target",
            target,
            source,
        ],
    )
    for line in steps:
        if subprocess.run(line, capture_output=True).returncode:
            raise Skipped(f"needs git, and a clone that has the commit {RELEASE}")
    return folder, target


def compile_the_checkout() -> None:
    """Give it bytecode, as pip gives the release and the peers, so that imports compare fairly."""
    for package in ("dispertio_jax", "planning", "systems"):
        compileall.compile_dir(_ROOT / package, quiet=1)


def environment_with(cache: str, of_the_release: bool = False) -> dict[str, str]:
    environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    if of_the_release:
        environment["PYTHONPATH"] = str(_installed()[1])
    return environment | {"DISPERTIO_CACHE": cache}


def in_a_new_process(job, data: Path, *arguments, of_the_release: bool = False, cache: str = ""):
    """Call a job, by default with an empty cache, and return its result."""
    # The checkout comes last, since its folder would hide the installed package.
    code = (
        f"import json, pathlib, sys; sys.path.append({str(_ROOT)!r}); "
        f"from {job.__module__} import {job.__name__} as job; "
        f"print(json.dumps(job(pathlib.Path({str(data.resolve())!r}), *{arguments!r})))"
    )
    with tempfile.TemporaryDirectory() as empty:
        environment = environment_with(cache or empty, of_the_release)
        line = [sys.executable, "-P", "-c", code]
        done = subprocess.run(line, env=environment, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def ours_and_the_releases(job, data: Path, *arguments):
    return [in_a_new_process(job, data, *arguments, of_the_release=x) for x in (False, True)]
