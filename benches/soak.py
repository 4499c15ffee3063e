"""Ten minutes of random writers on three replicas, with the watcher killed now and then."""

import random
import time
from pathlib import Path

from bench import Bench, header, row
from watch import watcher

SECONDS = 600
REPLICAS = ["A", "B", "C"]


def resident_mebibytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmRSS:")[1].split()[0]) / 1024


def run(bench: Bench) -> None:
    bench.generate("A", 2000)
    bench.sh("refluent sync A B C")
    rng, files, written = random.Random(1), bench.files("A"), set()
    header("watcher", "lived, s", "lines written so far", "MiB after a third", "MiB at its end")
    # Short lives test the kills, and the long one the memory.
    for life, share in enumerate([0.02, 0.05, 0.03, 0.6, 0.01, 0.1, 0.04, 0.15]):
        with watcher(bench, REPLICAS) as process:
            start, early = time.monotonic(), 0.0
            while (age := time.monotonic() - start) < share * SECONDS:
                # Writers only append, so every line must be in some version at the end.
                line = f"line {len(written)}"
                with open(bench.dir / rng.choice(REPLICAS) / rng.choice(files[: rng.choice([20, 2000])]), "a") as file:
                    file.write(line + "\n")
                written.add(line)
                early = early or (age > share * SECONDS / 3 and resident_mebibytes(process.pid))
                time.sleep(rng.uniform(0, 0.1))
            row(life + 1, round(age), len(written), early, resident_mebibytes(process.pid))
            process.kill()
    bench.sh("refluent sync A B C; for replica in A B C; do refluent verify $replica; done")
    bench.compare(*REPLICAS)
    in_tree = set(bench.sh("grep -rh --exclude-dir=.refluent '^line ' A").splitlines())
    anywhere = set(bench.sh("grep -rhI '^line ' A B C").splitlines())
    header("lines written", "in the synced tree", "only in a kept version", "lost")
    row(len(written), len(written & in_tree), len(written & anywhere - in_tree), len(written - anywhere))
    assert written <= anywhere
