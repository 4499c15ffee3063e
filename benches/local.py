"""Three local replicas: refluent, Unison as a star around the first, one-way rsync, and the floor."""

from collections import defaultdict

from bench import PROJECT, UNISON, Bench, Sample, header, median, row, seconds
from chart import draw

TOOLS = ["refluent", "Unison", "rsync", "floor"]


def command(tool: str, spread: bool = False) -> str:
    a, b, c = (f"{tool}/{name}" for name in "ABC")
    return {
        "refluent": f"refluent sync {a} {b} {c}",
        # What comes from C reaches B only in a third run.
        "Unison": "\n".join(f"{UNISON} {a} {other}" for other in ([b, c, b] if spread else [b, c])),
        "rsync": f"rsync -a --delete {a}/ {b}\nrsync -a --delete {a}/ {c}",
    }[tool]


def run(bench: Bench) -> None:
    samples: dict[str, dict[str, list[Sample]]] = defaultdict(lambda: defaultdict(list))
    for tool in TOOLS:
        bench.sh(f"mkdir {tool}")
        bench.unpack(f"{tool}/A")
    files = bench.files("floor/A")
    largest = max({path.split("/")[1] for path in files if path.count("/") > 1}, key=lambda top: sum(f.startswith(f"./{top}/") for f in files))

    for repeat in range(bench.slow_repeats):
        # Set aside, since a filesystem that has just deleted many files is slow to make more.
        bench.sh(f"for old in unison-state refluent/A/.refluent */B */C; do ! test -e $old || mv $old $(mktemp -d old-XXXXXX); done")
        for tool in TOOLS:
            bench.sh(f"mkdir {tool}/B {tool}/C")
            step = "cp -a floor/A/. floor/B; cp -a floor/A/. floor/C" if tool == "floor" else command(tool)
            samples["first sync"][tool].append(bench.time(step))
    for repeat in range(bench.repeats):
        for tool in TOOLS:
            samples["nothing to do"][tool].append(bench.time("find floor -size -0" if tool == "floor" else command(tool)))
    for repeat in range(bench.repeats):
        for tool in TOOLS[:2]:
            bench.edit(files, [f"{tool}/{name}" for name in "ABC"], repeat)
            samples["1% edited"][tool].append(bench.time(command(tool, spread=True)))
    for repeat in range(bench.slow_repeats):
        old, new = (f"'{largest}{'-renamed' * n}'" for n in (repeat, repeat + 1))
        for tool in TOOLS:
            bench.sh(f"mv {tool}/A/{old} {tool}/A/{new}")
            step = f"mv floor/B/{old} floor/B/{new}; mv floor/C/{old} floor/C/{new}" if tool == "floor" else command(tool)
            samples[f"{largest}/ renamed"][tool].append(bench.time(step))
    for tool in TOOLS[:2]:
        bench.compare("refluent/A", *(f"{tool}/{name}" for name in "ABC" if f"{tool}/{name}" != "refluent/A"))
    bench.compare("floor/A", "rsync/B", "rsync/C")

    medians = {step: {tool: median(list) for tool, list in tools.items()} for step, tools in samples.items()}
    header("step", *(f"{tool}, s" for tool in TOOLS), "Unison / refluent", "rsync / refluent", "refluent, MiB", "Unison, MiB")
    for step, tools in medians.items():
        ratios = (tools[peer].seconds / tools["refluent"].seconds if peer in tools else "" for peer in TOOLS[1:3])
        row(step, *(seconds(samples[step][tool]) if tool in tools else "" for tool in TOOLS), *ratios, *(round(tools[tool].mebibytes) for tool in TOOLS[:2]))
    draw(PROJECT / "docs/benchmark.svg", {step: {tool: tools[tool].seconds for tool in TOOLS[:3] if tool in tools} for step, tools in medians.items()})
