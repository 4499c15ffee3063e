"""A large git repository: what a sync costs that carries one commit, beside one that has nothing to do."""

import statistics
import sys
import time

from bench import Bench, header, row, spread

from history import seconds_for

GIT = "git -c user.name=bench -c user.email=bench@example.org -c gc.auto=0 -c maintenance.auto=false"
# Git goes on rewriting an index for as long as a file in it is from the same second.
SETTLING_SECONDS = 1.1


def timed_sync(bench: Bench) -> float:
    """Times one sync, with what came before it flushed."""
    bench.sh("sync -f .")
    return seconds_for(bench, "sync", "A", "B")


def run(bench: Bench) -> None:
    bench.unpack("A")
    bench.sh(f"cd A; git init -q; git add -f .; {GIT} commit -qm all; git repack -adq")
    bench.sh("refluent sync A B; git -C B status; refluent sync A B; refluent sync A B")
    edited = bench.sh("git -C A ls-files").splitlines()[-1]

    idle, looked_at, one_commit, after_commit = [], [], [], []
    for number in range(bench.repeats):
        idle.append(timed_sync(bench))
        bench.sh(f"echo {number} >> 'A/{edited}'; {GIT} -C A commit -qam {number}")
        one_commit.append(timed_sync(bench))
        after_commit.append(timed_sync(bench))
        time.sleep(SETTLING_SECONDS)
        if bench.sh("git -C A status --short; git -C B status --short"):
            sys.exit("a work tree differs from its commit")
        looked_at.append(timed_sync(bench))
    if int(bench.sh("git -C B rev-list --count HEAD")) != bench.repeats + 1:
        sys.exit("a commit has not arrived")

    header("a sync", "s", "beside nothing to do")
    for name, times in [
        ("nothing to do", idle),
        ("one commit", one_commit),
        ("the sync after it", after_commit),
        ("after `git status` on both sides", looked_at),
    ]:
        row(name, spread(times), statistics.median(times) / statistics.median(idle))
