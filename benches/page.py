"""How quickly each view of `refluent ui` answers, on a large tree with a long history and many conflicts.

The conflicts are older than all those rounds, so the search for their authors has the longest way to go.
"""

import contextlib
import html
import re
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator

from bench import Bench, header, row, spread

from history import seconds_for

ROUNDS = 5_000
CONFLICTS = 5_000
LAST_PAGE = "page=1000000"

OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def make_folder(bench: Bench) -> None:
    bench.unpack("A")
    seconds_for(bench, "sync", "A", "B")
    files = bench.files("A")
    for path in files[:: len(files) // CONFLICTS][:CONFLICTS]:
        for replica in "AB":
            with open(bench.dir / replica / path, "a") as file:
                file.write(f"/* edited on {replica} */\n")
    seconds_for(bench, "sync", "A", "B")
    for number in range(ROUNDS):
        (bench.dir / "A/diary.txt").write_text(f"day {number}\n")
        seconds_for(bench, "sync", "--only", "diary.txt", "A", "B")


@contextlib.contextmanager
def serve(bench: Bench) -> Iterator[str]:
    """Runs the server, and gives its URL."""
    with subprocess.Popen([bench.binary, "ui", "--no-open"], stdout=subprocess.PIPE, text=True) as server:
        assert server.stdout
        try:
            yield server.stdout.readline().strip()
        finally:
            server.terminate()


def fetch(url: str) -> str:
    with OPENER.open(url) as response:
        return str(response.read().decode())


def find_views(url: str) -> dict[str, tuple[str, str]]:
    """Returns the link of each view, and some text that its answer must have."""
    folder = re.findall(r'folder\?(f=\w+)">A<', fetch(url))[0]
    oldest_rounds = re.findall(r"round=(\w+)", fetch(f"{url}history?{folder}&{LAST_PAGE}"))
    first_conflict = re.findall(r'name="conflict" value="(\w+):', fetch(f"{url}conflicts?{folder}"))[0]
    now = time.strftime("%Y-%m-%dT%H:%M")
    return {
        "all folders": ("", "conflicts</a>"),
        "one folder": (f"folder?{folder}", "Replicas"),
        "its replicas, asked": (f"replicas?{folder}", "has all that was synced"),
        "conflicts, first page": (f"conflicts?{folder}", "edited on B"),
        "conflicts, last page": (f"conflicts?{folder}&{LAST_PAGE}", "edited on B"),
        "one conflict": (f"conflicts?{folder}&path={first_conflict}", "All conflicts"),
        "timeline, first page": (f"history?{folder}", "diary.txt"),
        "timeline, last page": (f"history?{folder}&{LAST_PAGE}", "changes at"),
        "the changes of the first round": (f"round?{folder}&round={oldest_rounds[-1]}", "paths inside"),
        "files, now": (f"files?{folder}", "As of the last sync"),
        "files, in the first round": (f"files?{folder}&round={oldest_rounds[-1]}", "As it was"),
        "files, at a time": (f"files?{folder}&at={now}", "Download"),
        "files, in a large directory": (f"files?{folder}&path={b'include/linux'.hex()}", "Page 1 of"),
        "the scan that a folder's page starts": (f"unsynced?{folder}", "Nothing has changed"),
    }


def measure(bench: Bench) -> None:
    with serve(bench) as url:
        views = find_views(url)
    times: dict[str, list[float]] = {name: [] for name in views}
    for _ in range(bench.repeats):
        for name, (link, expected) in views.items():
            # Each request is the first that a new server gets.
            with serve(bench) as url:
                start = time.perf_counter()
                page = fetch(url + link)
                times[name].append((time.perf_counter() - start) * 1e3)
            if expected not in html.unescape(page):
                sys.exit(f"{name}: the page lacks {expected!r}")

    header("view", "ms")
    for name, samples in times.items():
        row(name, spread(samples, 0))


def run(bench: Bench) -> None:
    make_folder(bench)
    measure(bench)
