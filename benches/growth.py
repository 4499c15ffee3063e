"""What thousands of rounds do to an idle sync, and to the size of the state."""

from bench import Bench, header, median, row, spread

FILES, ROUNDS = 10_000, 5_000


def run(bench: Bench) -> None:
    def size() -> int:
        return int(bench.sh("du -sk old/B/.refluent").split()[0])

    for name in ("old", "young"):
        bench.generate(f"{name}/A", FILES)
        bench.sh(f"refluent sync {name}/A {name}/B {name}/C; " * 2)
    first, files = size(), bench.files("old/A")
    for n in range(ROUNDS):
        (bench.dir / "old" / "ABC"[n % 3] / files[n]).write_text(f"edit {n}\n")
        bench.sh("refluent sync old/A old/B old/C")
    bench.compare("old/A", "old/B", "old/C")
    # A set that has had only its first round takes turns with the old one, so that noise hits both.
    turns = [[bench.time(f"refluent sync {name}/A {name}/B {name}/C") for name in ("young", "old")] for _ in range(8 * bench.repeats)]
    young, old = (median(list(samples)).seconds * 1e3 for samples in zip(*turns))
    grown = size()
    bench.sh("refluent gc --retention-days 0 old/B; refluent verify old/B")
    header("", "after the first round", f"after {ROUNDS} more", "after `gc`", "ratio")
    row("idle sync, ms", *(spread([sample.seconds * 1e3 for sample in samples], 1) for samples in zip(*turns)), "", old / young)
    row("state, KiB", first, grown, size(), size() / first)
