"""What the service costs while nothing happens, with twenty folders that together are one large tree."""

import json
import subprocess
import sys
import time
from pathlib import Path

from bench import Bench, header, row
from sshd import sshd

FOLDERS = 20
# The waits between polls take this long to grow to their full length.
SETTLING_SECONDS = 380
MEASURED_SECONDS = 360

# For each setup, the location of the replica that each folder has.
SETUPS = {
    "a local folder": "{dir}/{name}",
    "a folder over ssh": "far:{dir}/{name}",
    "a store, which is polled": "store:{dir}/{name}",
}


def cpu_seconds(process_id: int) -> float:
    """Returns the time that a process has run, its ended threads included, by the kernel's own clock for it."""
    clock_of_process = (~process_id << 3) | 2
    return time.clock_gettime(clock_of_process)


def resident_mebibytes(process_id: int) -> float:
    for line in Path(f"/proc/{process_id}/status").read_text().splitlines():
        if line.startswith("VmRSS:"):
            return int(line.split()[1]) / 1024
    sys.exit("the service has ended")


def make_folders(bench: Bench, setup: str, replica: str) -> list[Path]:
    """Returns the largest directories of a new tree, each synced with a replica and given to the service."""
    bench.unpack(f"{setup}/tree")
    top = [path for path in (bench.dir / setup / "tree").iterdir() if path.is_dir()]
    folders = sorted(top, key=lambda path: -sum(1 for _ in path.rglob("*")))[:FOLDERS]
    for folder in folders:
        other = replica.format(dir=bench.dir / setup, name=folder.name)
        bench.sh(f"refluent sync {folder} {other} --remote-binary {bench.binary}; refluent service enable {folder}")
    return folders


def check_that_it_syncs(bench: Bench, folders: list[Path]) -> None:
    for folder in folders:
        (folder / "new.txt").write_text("saved while the service was at rest\n")
    time.sleep(10)
    for folder in folders:
        if not json.loads(bench.sh(f"refluent log --json {folder}/new.txt"))["rounds"]:
            sys.exit(f"{folder} was not synced")


def measure(bench: Bench, setup: str, replica: str) -> tuple[float, float]:
    """Returns the service's memory in MiB, and the per cent of a core that it takes."""
    bench.env["XDG_STATE_HOME"] = str(bench.dir / setup / "state")
    folders = make_folders(bench, setup, replica)
    with subprocess.Popen([bench.binary, "service", "run"], env=bench.env, stderr=subprocess.DEVNULL) as service:
        try:
            time.sleep(SETTLING_SECONDS)
            before = cpu_seconds(service.pid)
            time.sleep(MEASURED_SECONDS)
            share = (cpu_seconds(service.pid) - before) / MEASURED_SECONDS
            memory = resident_mebibytes(service.pid)
            check_that_it_syncs(bench, folders)
        finally:
            service.terminate()
    bench.sh(f"rm -rf {setup}")
    return memory, share * 100


def run(bench: Bench) -> None:
    # The unit of whoever runs this stays as it is.
    (bench.dir / "bin/systemctl").symlink_to("/bin/false")
    header("each folder is synced with", "MiB", "% of a core")
    with sshd(bench):
        for number, (name, replica) in enumerate(SETUPS.items()):
            memory, share = measure(bench, f"setup-{number}", replica)
            row(name, round(memory), f"{share:.3f}")
