"""One local and one remote replica, through sshd on loopback."""

import sys

from bench import PROJECT, UNISON, Bench, header, median, row, seconds
from sshd import sshd


def run(bench: Bench) -> None:
    commands = {
        "refluent": "refluent sync refluent/A far:refluent/B",
        "Unison": f"{UNISON} Unison/A ssh://far/{bench.dir}/Unison/B",
        "rsync": f"rsync -az rsync/A/ far:{bench.dir}/rsync/B",
    }
    with sshd(bench):
        for tool in commands:
            bench.sh(f"mkdir -p {tool}/B")
            bench.unpack(f"{tool}/A")
        files = bench.files("rsync/A")
        firsts = {tool: [] for tool in commands}
        for repeat in range(bench.slow_repeats):
            # The two that are close take turns at going first.
            for tool in ("refluent", "rsync")[:: -1 if repeat % 2 else 1]:
                # Moved aside, as deleting a tree would slow down the next sample.
                bench.sh(f"mv {tool}/B {tool}/old-{repeat}; mkdir {tool}/B; rm -rf {tool}/A/.refluent")
                firsts[tool].append(bench.time(commands[tool]))
        firsts["Unison"].append(bench.time(commands["Unison"]))
        first = {tool: median(samples).seconds for tool, samples in firsts.items()}
        edited = {tool: [] for tool in ("refluent", "Unison")}
        for repeat in range(bench.repeats):
            for tool, samples in edited.items():
                bench.edit(files, [f"{tool}/A", f"{tool}/B"], repeat)
                samples.append(bench.time(commands[tool]))
        bench.compare("refluent/A", "refluent/B", "Unison/B")
        ours, theirs = (median(samples).seconds for samples in edited.values())
        header("step", "refluent, s", "Unison, s", "rsync -az, s", "Unison / refluent", "rsync / refluent")
        row("first sync", *map(seconds, firsts.values()), first["Unison"] / first["refluent"], first["rsync"] / first["refluent"])
        row("1% edited", *map(seconds, edited.values()), "", theirs / ours, "")

        # Only the session is delayed, not the logging in.
        bench.generate("near", 100)
        sync = f"refluent sync near far:distant --ssh '{sys.executable} {PROJECT}/benches/sshd.py %d ssh'"
        bench.sh(sync % 0)
        idle, busy = {0: [], 50: []}, {0: [], 50: []}
        for repeat in range(bench.repeats):
            for delay in (0, 50):
                idle[delay].append(bench.time(sync % delay))
                bench.generate(f"near/new-{repeat}-{delay}", 1000)
                busy[delay].append(bench.time(sync % delay))
        bench.compare("near", "distant")
        header("step", "no delay, s", "50 ms a round trip, s", "added, s")
        for step, samples in (("nothing to do", idle), ("1,000 new files", busy)):
            near, far = (median(samples[delay]).seconds for delay in (0, 50))
            row(step, seconds(samples[0]), seconds(samples[50]), far - near)
