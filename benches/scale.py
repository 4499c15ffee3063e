"""Many files, many replicas, one huge directory, many conflicts and one huge file."""

from bench import Bench, Sample, header, median, row, seconds


def first_and_idle(bench: Bench, name: str, files: int, replicas: int, per_dir: int = 100) -> tuple[Sample, list[Sample]]:
    bench.generate(f"{name}/0", files, per_dir)
    sync = "refluent sync " + " ".join(f"{name}/{n}" for n in range(replicas))
    first, idle = bench.time(sync), [bench.time(sync) for _ in range(3)]
    assert bench.files(f"{name}/0") == bench.files(f"{name}/{replicas - 1}")
    return first, idle


def run(bench: Bench) -> None:
    header("copying 5 GiB", "refluent, s", "cp, s", "ratio", "MiB")
    bench.sh("mkdir big; head -c 64M /dev/urandom > block; for n in $(seq 80); do cat block; done > big/file")
    ours, cp = [], []
    for _ in range(bench.slow_repeats):
        ours.append(bench.time("refluent sync big copy"))
        bench.sh("cmp big/file copy/file; rm -r big/.refluent copy")
        cp.append(bench.time("cp big/file copied"))
        bench.sh("rm copied")
    row("one file", seconds(ours), seconds(cp), median(ours).seconds / median(cp).seconds, round(median(ours).mebibytes))
    bench.sh("rm -r big")

    header("tree", "files", "replicas", "first sync, s", "µs a file and copy", "MiB", "nothing to do, s", "µs a file and replica", "MiB")
    trees = [("wide", 10_000, n, 100) for n in (3, 10, 30)] + [("many", n, 3, 100) for n in (100_000, 1_000_000)]
    for name, files, replicas, per_dir in trees + [("one directory", n, 3, n) for n in (50_000, 500_000)]:
        first, idles = first_and_idle(bench, f"tree-{files}-{replicas}", files, replicas, per_dir)
        idle = median(idles)
        each = (first.seconds * 1e6 / files / (replicas - 1), idle.seconds * 1e6 / files / replicas)
        row(name, files, replicas, first.seconds, each[0], round(first.mebibytes), seconds(idles), each[1], round(idle.mebibytes))

    header("conflicts in one round", "s", "µs a conflict", "MiB")
    for files in (5_000, 50_000):
        sides = [f"conflicts-{files}/{side}" for side in "ABC"]
        for side in sides[:2]:
            bench.generate(side, files, files)
        sample = bench.time(f"refluent sync {' '.join(sides)}")
        assert len(bench.files(sides[2])) == 2 * files
        row(files, sample.seconds, sample.seconds * 1e6 / files, round(sample.mebibytes))
