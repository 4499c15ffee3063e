"""A scratch directory in which shell commands are timed, and the trees that they work on."""

import os
import random
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
LINUX = Path("/usr/src/linux-source-6.1.tar.xz")
UNISON = "unison -batch -silent -times -confirmbigdel=false"


@dataclass
class Sample:
    seconds: float
    mebibytes: float


def median(samples: list[Sample]) -> Sample:
    """The median time, and the peak memory."""
    return Sample(statistics.median(s.seconds for s in samples), max(s.mebibytes for s in samples))


def spread(values: list[float], digits: int = 2) -> str:
    """The median, with the least and the greatest value after it if there are several."""
    middle = f"{statistics.median(values):.{digits}f}"
    return middle if len(values) == 1 else f"{middle} ({min(values):.{digits}f}–{max(values):.{digits}f})"


def seconds(samples: list[Sample]) -> str:
    """The spread of the times."""
    return spread([sample.seconds for sample in samples])


def row(*cells: object) -> None:
    print("| " + " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


@dataclass
class Bench:
    dir: Path
    binary: Path
    tree: Path | None
    repeats: int
    slow_repeats: int
    baseline: Path | None

    def __post_init__(self) -> None:
        (self.dir / "bin").mkdir()
        (self.dir / "bin/refluent").symlink_to(self.binary)
        self.env = {**os.environ, "PATH": f"{self.dir}/bin:{os.environ['PATH']}", "UNISON": f"{self.dir}/unison-state", "XDG_CONFIG_HOME": f"{self.dir}/config"}

    def sh(self, script: str) -> str:
        done = subprocess.run(["sh", "-ec", script], cwd=self.dir, env=self.env, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
        if done.returncode:
            sys.exit(f"failed: {script}\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
        return done.stdout

    def time(self, script: str) -> Sample:
        """With a flush before, untimed, and one after, timed."""
        (self.dir / "step").write_text(f"ulimit -n 256\n{script}\nsync -f .\n")
        self.sh("sync -f .")
        start = time.perf_counter()
        self.sh("/usr/bin/time -f %M -o peak sh -e step")
        return Sample(time.perf_counter() - start, int((self.dir / "peak").read_text()) / 1024)

    def unpack(self, name: str) -> None:
        if not self.tree and not LINUX.exists():
            sys.exit("install Debian's linux-source-6.1, or name a tree with --tree")
        self.sh(f"cp -a '{self.tree}' {name}" if self.tree else f"mkdir -p {name}; tar -xf {LINUX} -C {name} --strip-components=1")

    def generate(self, name: str, files: int, per_dir: int = 100) -> None:
        for n in range(files):
            dir = f"{self.dir}/{name}/group-{n // per_dir // 100}/directory-{n // per_dir % 100}"
            if n % per_dir == 0:
                os.makedirs(dir)
            with open(f"{dir}/file-{n}.txt", "w") as file:
                file.write(f"This is file {n} of {name}.\n")

    def files(self, name: str) -> list[str]:
        return sorted(self.sh(f"cd {name}; find . -name .refluent -prune -o -type f -print").splitlines())

    def edit(self, files: list[str], replicas: list[str], seed: int) -> None:
        """Appends to one file in a hundred, each on one of the replicas."""
        for n, path in enumerate(random.Random(seed).sample(files, max(1, len(files) // 100))):
            with open(self.dir / replicas[n % len(replicas)] / path, "a") as file:
                file.write(f"/* edit {seed} */\n")

    def compare(self, first: str, *others: str) -> None:
        for other in others:
            self.sh(f"diff -r --no-dereference -x .refluent {first} {other}")
