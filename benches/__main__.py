"""Benchmarks against other synchronizers, side by side. docs/performance.md says what each needs."""

import argparse
import importlib
import os
import subprocess
import tempfile
from pathlib import Path

from bench import PROJECT, Bench

SUITES = ["local", "baseline", "scale", "growth", "history", "repository", "roles", "remote", "store", "watch", "service", "page", "soak"]

parser = argparse.ArgumentParser(prog="python3 benches", description=__doc__)
parser.add_argument("suite", nargs="?", default="local", choices=SUITES)
parser.add_argument("--tree", type=Path, help="the tree to sync; by default Debian's linux-source-6.1")
parser.add_argument("--repeats", type=int, default=5, help="of the steps that take seconds")
parser.add_argument("--slow-repeats", type=int, default=3, help="of the steps that take a peer minutes")
parser.add_argument("--binary", type=Path, help="by default it is built")
parser.add_argument("--baseline", type=Path, help="an earlier binary, for the suite `baseline`")
parser.add_argument("--scratch", type=Path, help="a directory on the filesystem to measure")
arguments = parser.parse_args()

if not arguments.binary:
    subprocess.run(["cargo", "build", "--release", "--locked"], cwd=PROJECT, check=True)
with tempfile.TemporaryDirectory(prefix="refluent-bench-", dir=arguments.scratch) as scratch:
    os.environ["XDG_STATE_HOME"] = f"{scratch}/state"
    binary = (arguments.binary or PROJECT / "target/release/refluent").resolve()
    tree = arguments.tree and arguments.tree.resolve()
    baseline = arguments.baseline and arguments.baseline.resolve()
    importlib.import_module(arguments.suite).run(Bench(Path(scratch), binary, tree, arguments.repeats, arguments.slow_repeats, baseline))
