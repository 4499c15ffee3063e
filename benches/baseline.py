"""This build beside an earlier one, step by step, with three local replicas."""

import sys
from collections import defaultdict
from collections.abc import Callable

from bench import Bench, Sample, header, median, row, seconds

BUILDS = ["baseline", "current"]


def turns(repeat: int) -> list[str]:
    """Returns the builds in the order in which they run in this repeat."""
    return BUILDS if repeat % 2 == 0 else BUILDS[::-1]


class Comparison:
    """The samples of both builds. Each build has its own folders, and they take turns at going first."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.programs = {"baseline": bench.baseline, "current": bench.binary}
        self.samples: dict[str, dict[str, list[Sample]]] = defaultdict(lambda: defaultdict(list))

    def time(self, step: str, build: str, command: str) -> None:
        """Times `command` once for `build`, in that build's directory."""
        sample = self.bench.time(f"cd {build}\n'{self.programs[build]}' {command}")
        self.samples[step][build].append(sample)

    def measure(self, step: str, repeat: int, command: str, prepare: Callable[[str], object] | None = None) -> None:
        """Times `command` once for each build, after `prepare(build)`."""
        for build in turns(repeat):
            if prepare:
                prepare(build)
            self.time(step, build, command)

    def print(self) -> None:
        header("step", "baseline, s", "current, s", "current / baseline", "baseline, MiB", "current, MiB")
        for step, builds in self.samples.items():
            old = median(builds["baseline"])
            new = median(builds["current"])
            row(step, seconds(builds["baseline"]), seconds(builds["current"]), new.seconds / old.seconds, round(old.mebibytes), round(new.mebibytes))


def largest_directory(files: list[str]) -> str:
    """Returns the top-level directory that holds the most of `files`."""
    tops = [path.split("/")[1] for path in files if path.count("/") > 1]
    return max(set(tops), key=tops.count)


def run(bench: Bench) -> None:
    if not bench.baseline:
        sys.exit("name the earlier build with --baseline")
    comparison = Comparison(bench)
    for build in BUILDS:
        bench.sh(f"mkdir {build}")
        bench.unpack(f"{build}/A")
    files = bench.files("current/A")
    sync = "sync A B C"

    def start_afresh(build: str) -> None:
        # Set aside, since a filesystem that has just deleted many files is slow to make more.
        bench.sh(f"cd {build}; for old in A/.refluent B C; do ! test -e $old || mv $old $(mktemp -d old-XXXXXX); done")

    for repeat in range(bench.slow_repeats):
        for build in turns(repeat):
            start_afresh(build)
            comparison.time("first sync", build, sync)
            # It follows at once, so that the other build's first sync never comes between them and changes what is cached.
            comparison.time("the sync after it", build, sync)

    for repeat in range(bench.repeats):
        comparison.measure("nothing to do", repeat, sync)
        comparison.measure("status", repeat, "status A")

    def edit(build: str) -> None:
        seed = len(comparison.samples["1% edited"][build])
        bench.edit(files, [f"{build}/{name}" for name in "ABC"], seed)

    for repeat in range(bench.repeats):
        comparison.measure("1% edited", repeat, sync, edit)

    largest = largest_directory(files)

    def rename(build: str) -> None:
        bench.sh(f"cd {build}/A; if test -e '{largest}'; then mv '{largest}' renamed; else mv renamed '{largest}'; fi")

    for repeat in range(bench.repeats):
        comparison.measure(f"{largest}/ renamed", repeat, sync, rename)

    bench.compare("current/A", "current/B", "current/C", "baseline/A", "baseline/B", "baseline/C")
    comparison.print()
