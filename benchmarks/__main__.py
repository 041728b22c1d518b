"""Run every benchmark beside its peer: python -m benchmarks DATA [NAME ...]

DATA holds the maps and problems that docs/performance.md lists. Each benchmark gets a process of
its own and an empty cache, so that its first call and its peak memory are its own too.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from . import (
    arms,
    clouds,
    drift,
    driving,
    free_bodies,
    graded,
    growth,
    hand,
    marching,
    meshes,
    mobile,
    planar,
    quality,
    queries,
    replanning,
    service,
    speed,
    stages,
    timing,
    tool_paths,
    traced,
    traffic,
)
from .measure import Skipped
from .release import compile_the_checkout, environment_with

GROUPS = {
    "queries": queries,
    "planar": planar,
    "service": service,
    "driving": driving,
    "traced": traced,
    "arms": arms,
    "hand": hand,
    "meshes": meshes,
    "timing": timing,
    "tool_paths": tool_paths,
    "replanning": replanning,
    "graded": graded,
    "traffic": traffic,
    "free_bodies": free_bodies,
    "mobile": mobile,
    "clouds": clouds,
    "drift": drift,
    "marching": marching,
    "stages": stages,
    "speed": speed,
    "growth": growth,
    "quality": quality,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*", help="groups or benchmarks (default: all)")
    parser.add_argument("--worker", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    known = {run.__name__: run for group in GROUPS.values() for run in group.BENCHMARKS}
    if unknown := set(options.names) - {*known, *GROUPS}:
        parser.error(f"unknown {min(unknown)}; choose from {', '.join([*GROUPS, *known])}")
    if options.worker:
        try:
            for row in known[options.names[0]](options.data):
                print(f"| {' | '.join(row)} |", flush=True)
        except Skipped as reason:
            print(f"| {options.names[0]} | skipped: {reason} |")
        return
    compile_the_checkout()
    for title, group in GROUPS.items():
        wanted = set(options.names or [title])
        names = [run.__name__ for run in group.BENCHMARKS if {title, run.__name__} & wanted]
        if names:
            print(
                f"\n| {' | '.join(group.COLUMNS)} |\n|{' --- |' * len(group.COLUMNS)}", flush=True
            )
        for name in names:
            worker = [sys.executable, "-m", "benchmarks", options.data, name, "--worker"]
            with tempfile.TemporaryDirectory() as cache:
                subprocess.run(worker, check=True, env=environment_with(cache))


main()
