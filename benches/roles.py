"""What a sync costs a replica that holds a small part of its folder, and an archive that has kept much.

Each meets the others through a store, so that the time is its own and not that of a full replica's scan.
"""

import statistics
import sys
from dataclasses import dataclass, field

from bench import Bench, header, row, spread

from history import seconds_for

LIBRARY_FILES = 1_000_000
HELD_FILES = 1_000
DELETED_FILES = 100_000
EDITED = "held/group-0/directory-0/file-0.txt"
IDLE, TAKING, SENDING = "nothing to do", "taking a small edit", "sending a small edit"


@dataclass
class Setup:
    """A replica that is measured, and a full one whose edits reach it through a store."""

    name: str
    times: dict[str, list[float]] = field(default_factory=dict)

    @property
    def measured(self) -> str:
        return f"{self.name}/measured"

    @property
    def full(self) -> str:
        return f"{self.name}/full"

    @property
    def store(self) -> str:
        return f"store:{self.name}/store"

    def fill(self, bench: Bench, other_files: int) -> None:
        """Gives the full replica and the store the directories `held` and `other`."""
        bench.generate(f"{self.full}/held", HELD_FILES)
        bench.generate(f"{self.full}/other", other_files)
        self.sync_full(bench)

    def sync_full(self, bench: Bench) -> None:
        seconds_for(bench, "sync", "--allow-mass-delete", self.full, self.store)

    def measure(self, bench: Bench, step: str) -> None:
        bench.sh("sync -f .")
        self.times.setdefault(step, []).append(seconds_for(bench, "sync", self.measured, self.store))

    def run_steps(self, bench: Bench, steps: list[str], number: int) -> None:
        self.measure(bench, IDLE)

        bench.sh(f"echo taken {number} >> {self.full}/{EDITED}")
        self.sync_full(bench)
        self.measure(bench, TAKING)

        if SENDING in steps:
            bench.sh(f"echo sent {number} >> {self.measured}/{EDITED}")
            self.measure(bench, SENDING)
            self.sync_full(bench)
        bench.compare(f"{self.full}/held", f"{self.measured}/held")

    def check_files(self, bench: Bench, on_measured: int, on_full: int) -> None:
        counts = (len(bench.files(self.measured)), len(bench.files(self.full)))
        if counts != (on_measured, on_full):
            sys.exit(f"{self.name}: the replicas have {counts} files, and should have {(on_measured, on_full)}")


def compare_in_turns(bench: Bench, plain: Setup, special: Setup, steps: list[str]) -> None:
    for number in range(bench.repeats):
        for setup in (plain, special) if number % 2 else (special, plain):
            setup.run_steps(bench, steps, number)

    header("step", f"{plain.name}, ms", f"{special.name}, ms", "ratio")
    for step in steps:
        times = [[seconds * 1e3 for seconds in setup.times[step]] for setup in (plain, special)]
        row(step, spread(times[0], 1), spread(times[1], 1), statistics.median(times[1]) / statistics.median(times[0]))


def hold_a_part(bench: Bench) -> None:
    whole, part = Setup("whole"), Setup("part")
    whole.fill(bench, 0)
    part.fill(bench, LIBRARY_FILES - HELD_FILES)
    seconds_for(bench, "sync", whole.measured, whole.store)
    first = bench.time(f"refluent sync --select {part.measured}=held {part.measured} {part.store}")

    compare_in_turns(bench, whole, part, [IDLE, TAKING, SENDING])
    whole.check_files(bench, HELD_FILES, HELD_FILES)
    part.check_files(bench, HELD_FILES, LIBRARY_FILES)

    state_mebibytes = bench.sh(f"du -sm {part.measured}/.refluent").split()[0]
    header("first sync of the part, s", "its memory, MiB", "its `.refluent`, MiB")
    row(first.seconds, round(first.mebibytes), state_mebibytes)


def keep_deleted_files(bench: Bench) -> None:
    none_deleted, many_deleted = Setup("none-deleted"), Setup("many-deleted")
    for setup in (none_deleted, many_deleted):
        setup.fill(bench, DELETED_FILES)
        seconds_for(bench, "sync", "--role", f"{setup.measured}=archive", setup.measured, setup.store)
    bench.sh(f"rm -r {many_deleted.full}/other")
    many_deleted.sync_full(bench)
    for setup in (none_deleted, many_deleted):
        seconds_for(bench, "sync", setup.measured, setup.store)

    compare_in_turns(bench, none_deleted, many_deleted, [IDLE, TAKING])
    none_deleted.check_files(bench, HELD_FILES + DELETED_FILES, HELD_FILES + DELETED_FILES)
    many_deleted.check_files(bench, HELD_FILES + DELETED_FILES, HELD_FILES)


def run(bench: Bench) -> None:
    hold_a_part(bench)
    keep_deleted_files(bench)
