"""From a save to its arrival on both other replicas, and what a watcher costs at rest."""

import contextlib
import os
import random
import statistics
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from bench import Bench, header, row
from sshd import sshd

SAVES, REST_SECONDS = 200, 20


@contextlib.contextmanager
def watcher(bench: Bench, replicas: list[str]) -> Iterator[subprocess.Popen[bytes]]:
    """Enters after the first round."""
    log = bench.dir / "watch.log"
    with log.open("w") as out:
        process = subprocess.Popen(["refluent", "watch", *replicas], cwd=bench.dir, env=bench.env, stdout=out, stderr=out)
    try:
        while "watching" not in log.read_text():
            assert process.poll() is None, log.read_text()
            time.sleep(0.01)
        yield process
    finally:
        process.terminate()
        process.wait()


def delay(source: Path, others: list[Path], text: bytes) -> float:
    start = time.perf_counter()
    source.write_bytes(text)
    while any(other.read_bytes() != text for other in others):
        assert time.perf_counter() - start < 60, f"{source} did not arrive"
        time.sleep(0.001)
    return (time.perf_counter() - start) * 1e3


def agents(bench: Bench) -> list[int]:
    """The far ends, which have the scratch directory as their home."""

    def is_ours(process: Path) -> bool:
        with contextlib.suppress(OSError):
            return (process / "exe").resolve() == bench.binary and f"HOME={bench.dir}\0".encode() in (process / "environ").read_bytes()
        return False

    return [int(process.name) for process in Path("/proc").glob("[0-9]*") if is_ours(process)]


def spent(pids: list[int]) -> list[int]:
    """Nanoseconds on a processor, system calls that write, their bytes, and the bytes that are bound for a disk."""
    threads = (int(task.read_text().split()[0]) for pid in pids for task in Path(f"/proc/{pid}/task").glob("*/schedstat"))
    counters = [dict(line.split(": ") for line in Path(f"/proc/{pid}/io").read_text().splitlines()) for pid in pids]
    return [sum(threads), *(sum(int(own[name]) for own in counters) for name in ("syscw", "wchar", "write_bytes"))]


def run(bench: Bench) -> None:
    bench.sh("mkdir whole tenth")
    bench.unpack("whole/A")
    whole = bench.files("whole/A")
    trees = {"whole": whole, "tenth": whole[: len(whole) // 10]}
    (bench.dir / "list").write_text("\n".join(trees["tenth"]))
    bench.sh("rsync -a --files-from=list whole/A tenth/A")
    header("files", "other replicas", "median, ms", "99th percentile, ms", "at rest, % of a core", "write calls", "their bytes", "bytes to disk")
    with sshd(bench):
        for tree, files in trees.items():
            roots, rng = [f"{tree}/{name}" for name in "ABC"], random.Random(1)
            bench.sh(f"refluent sync {' '.join(roots)}; sync -f .")
            for where, host in (("local", ""), ("through sshd", "far:")):
                with watcher(bench, [roots[0], *(host + root for root in roots[1:])]) as process:
                    delays = []
                    for n, path in enumerate(rng.sample(files, SAVES)):
                        paths = [bench.dir / root / path for root in roots]
                        source = paths.pop(n % 3)
                        delays.append(delay(source, paths, source.read_bytes() + os.urandom(8)))
                        time.sleep(rng.uniform(0.05, 0.1))
                    time.sleep(2)
                    pids = [process.pid, *agents(bench)]
                    assert len(pids) == (3 if host else 1)
                    before = spent(pids)
                    time.sleep(REST_SECONDS)
                    cpu, *writes = (after - start for after, start in zip(spent(pids), before))
                slow = statistics.quantiles(delays, n=100, method="inclusive")[98]
                row(len(files), where, round(statistics.median(delays)), round(slow), f"{cpu / REST_SECONDS / 1e7:.3f}", *writes)
            bench.compare(*roots)
