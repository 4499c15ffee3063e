"""Many replicas that meet in random pairs, and a large directory that is renamed while it is edited."""

import random
import statistics
import subprocess
import sys
import time

from bench import Bench, header, row, spread

REPLICAS = 32
MEETINGS = 2_000
SHARED_FILES = 1_000
WINDOW = 100

RENAMED_SIZES = [25_000, 50_000, 100_000]
FILES_PER_EDIT = 100


def seconds_for(bench: Bench, *arguments: str) -> float:
    """Times one command, with no shell around it, as that would hide the cost of a quick one."""
    start = time.perf_counter()
    subprocess.run([bench.binary, *arguments], cwd=bench.dir, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def state_kibibytes(bench: Bench, replicas: list[str]) -> float:
    """Returns the size of the largest state directory."""
    sizes = bench.sh("du -sk " + " ".join(f"{replica}/.refluent" for replica in replicas))
    return max(float(line.split()[0]) for line in sizes.splitlines())


def meet_in_pairs(bench: Bench) -> None:
    replicas = [f"r{number}" for number in range(REPLICAS)]
    bench.generate(replicas[0], SHARED_FILES)
    for replica in replicas:
        bench.sh(f"mkdir -p {replica}; echo start > {replica}/own-{replica}")
    seconds_for(bench, "sync", *replicas)
    first_size = state_kibibytes(bench, replicas)

    chooser = random.Random(1)
    times = []
    for meeting in range(MEETINGS):
        pair = chooser.sample(replicas, 2)
        for replica in pair:
            (bench.dir / replica / f"own-{replica}").write_text(f"{replica} before meeting {meeting}\n")
        times.append(seconds_for(bench, "sync", *pair))
    grown_size = state_kibibytes(bench, replicas)

    for replica in replicas:
        bench.sh(f"refluent gc --retention-days 0 {replica}; refluent verify {replica}")
    collected_size = state_kibibytes(bench, replicas)
    seconds_for(bench, "sync", *replicas)
    bench.compare(*replicas)
    if len(bench.files(replicas[0])) != SHARED_FILES + REPLICAS:
        sys.exit("edits that followed one another have conflicted")

    first = statistics.mean(times[:WINDOW]) * 1e3
    last = statistics.mean(times[-WINDOW:]) * 1e3
    header("", "at first", f"after {MEETINGS} meetings", "after `gc`", "ratio")
    row(f"a sync, mean of {WINDOW}, ms", first, last, "", last / first)
    row("their spread, ms", *(spread([1e3 * time for time in window], 1) for window in (times[:WINDOW], times[-WINDOW:])), "", "")
    row("the largest state, KiB", round(first_size), round(grown_size), round(collected_size), collected_size / first_size)


def rename_while_editing(bench: Bench) -> None:
    header("files in the directory", "edits", "`sync -n`, s", "µs a file", "`sync`, s")
    for size in RENAMED_SIZES:
        first, second = f"{size}/A", f"{size}/B"
        bench.generate(f"{first}/old", size)
        bench.sh(f"refluent sync {first} {second}; " * 2)
        edited = bench.files(f"{second}/old")[::FILES_PER_EDIT]
        for path in edited:
            (bench.dir / second / "old" / path).write_text(f"an edit of {path}\n")
        bench.sh(f"mv {first}/old {first}/new; sync -f .")

        previews = [seconds_for(bench, "sync", "-n", first, second) for _ in range(bench.repeats)]
        preview = statistics.median(previews)
        real = seconds_for(bench, "sync", first, second)
        bench.compare(first, second)
        carried = int(bench.sh(f"test ! -e {first}/old; grep -rl 'an edit' {first}/new | wc -l"))
        if carried != len(edited) or len(bench.files(first)) != size:
            sys.exit("the edits have not followed the rename")
        row(size, len(edited), spread(previews), preview / size * 1e6, real)


def run(bench: Bench) -> None:
    meet_in_pairs(bench)
    rename_while_editing(bench)
