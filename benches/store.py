"""A store in MinIO on loopback: requests, times beside `rclone bisync`, and the cost of many replicas."""

import contextlib
import re
import socket
import subprocess
import threading
from collections.abc import Callable
from dataclasses import dataclass

from bench import Bench, header, median, row, seconds
from sshd import free_port, server

SAMPLE_FILES = 10_000
REQUEST = re.compile(rb"(GET|PUT|POST|DELETE|HEAD) (/\S*) HTTP/1\.1\r\n")


@dataclass
class Traffic:
    """S3 charges a listing like a write."""

    writes: int = 0
    reads: int = 0
    up: int = 0
    down: int = 0


class Meter:
    """A relay that counts what passes."""

    def __init__(self, server_port: int) -> None:
        self.listener, self.lock, self.traffic = socket.create_server(("127.0.0.1", 0), backlog=1024), threading.Lock(), Traffic()
        self.url = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.accept, args=[server_port], daemon=True).start()

    def accept(self, server_port: int) -> None:
        while True:
            client, far = self.listener.accept()[0], socket.create_connection(("127.0.0.1", server_port))
            for ends in ((client, far, True), (far, client, False)):
                threading.Thread(target=self.relay, args=ends, daemon=True).start()

    def relay(self, source: socket.socket, sink: socket.socket, is_up: bool) -> None:
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 20):
                with self.lock:
                    self.traffic.up += len(data) * is_up
                    self.traffic.down += len(data) * (not is_up)
                    if request := is_up and REQUEST.match(data):
                        is_read = request[1] == b"GET" and b"list-type" not in request[2]
                        self.traffic.reads += is_read
                        self.traffic.writes += not is_read
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def measure(self, bench: Bench, script: str) -> Traffic:
        self.traffic = Traffic()
        bench.sh(f"export AWS_ENDPOINT_URL={self.url} XDG_CONFIG_HOME={bench.dir}/metered\n{script}")
        return self.traffic


def requests(bench: Bench, meter: Meter) -> None:
    header("step", "requests", "KiB up", "KiB down")
    edit = f"echo edit >> 'whole/{bench.files('whole')[0]}'"
    steps = {"first upload": "whole", "first download": "down", "nothing to do": "whole", "one small edit": "whole", "receiving it": "down"}
    for step, folder in steps.items():
        traffic = meter.measure(bench, f"{edit if step == 'one small edit' else ':'}; refluent sync {folder} s3://whole/tree")
        row(step, traffic.reads + traffic.writes, round(traffic.up / 1024), round(traffic.down / 1024))
    bench.compare("whole", "down")


def race(bench: Bench) -> None:
    files = bench.files("whole")[:SAMPLE_FILES]
    (bench.dir / "list").write_text("\n".join(files))
    commands = {
        "refluent": "refluent sync refluent s3://refluent/plain",
        "encrypted": "REFLUENT_PASSPHRASE=benchmark refluent sync encrypted s3://refluent/encrypted",
        "rclone": "rclone bisync rclone minio:rclone/tree --workdir rclone-state",
    }
    for tool in commands:
        bench.sh(f"rsync -a --files-from=list whole {tool}")
    first = {tool: [bench.time(command + " --resync" * (tool == "rclone"))] for tool, command in commands.items()}
    edited = {tool: [] for tool in commands}
    for repeat in range(bench.slow_repeats):
        for tool, command in commands.items():
            bench.edit(files, [tool], repeat)
            edited[tool].append(bench.time(command))
    bench.sh("refluent sync check s3://refluent/plain; rclone check rclone minio:rclone/tree")
    bench.compare("check", "rclone")
    header(f"{len(files)} files", "refluent, s", "encrypted, s", "rclone bisync, s", "rclone / refluent", "rclone / encrypted")
    for step, samples in (("first upload", first), ("1% edited", edited)):
        times = {tool: median(own).seconds for tool, own in samples.items()}
        row(step, *map(seconds, samples.values()), times["rclone"] / times["refluent"], times["rclone"] / times["encrypted"])


def crowd(bench: Bench, meter: Meter) -> None:
    header("replicas", "syncing", "writes and listings a round", "reads a round", "KiB up", "KiB down")
    for count in (2, 10, 25, 50):
        folders = [f"crowd-{count}/{n}" for n in range(count)]
        bench.generate(folders[0], 200)
        sync: Callable[[str], str] = lambda folder: f"refluent sync {folder} s3://crowd/{count} --timeout 300"
        bench.sh("\n".join(map(sync, folders)))
        rounds = [f"(head -c 750 /dev/urandom | base64 > {folder}/from-{n}; {sync(folder)})" for n, folder in enumerate(folders)]
        together = "\n".join(f'{one} & all="$all $!"' for one in rounds) + "\nfor one in $all; do wait $one; done"
        for manner, script in (("in turn", "\n".join(rounds)), ("all at once", together)):
            # The first pass leaves what the next ones usually find.
            bench.sh(script)
            passes = [meter.measure(bench, script) for _ in range(2)]
            each = [sum(values) / len(passes) / count for values in zip(*(vars(traffic).values() for traffic in passes))]
            row(count, manner, *each[:2], *(value / 1024 for value in each[2:]))
        bench.sh("\n".join(map(sync, folders * 2)))
        bench.compare(*folders)
        assert len(bench.files(folders[0])) == 200 + count


def run(bench: Bench) -> None:
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    bench.env = {name: value for name, value in bench.env.items() if not name.startswith(("AWS_", "RCLONE_", "REFLUENT_"))}
    bench.env |= {"AWS_ENDPOINT_URL": url, "AWS_ACCESS_KEY_ID": "dummy-key", "AWS_SECRET_ACCESS_KEY": "dummy-key", "RCLONE_CONFIG": "/dev/null"}
    remote = {"TYPE": "s3", "PROVIDER": "Minio", "ENDPOINT": url, "ACCESS_KEY_ID": "dummy-key", "SECRET_ACCESS_KEY": "dummy-key"}
    bench.env |= {f"RCLONE_CONFIG_MINIO_{name}": value for name, value in remote.items()}
    bench.unpack("whole")
    settings = {"ROOT_USER": "dummy-key", "ROOT_PASSWORD": "dummy-key", "UPDATE": "off", "BROWSER": "off", "CALLHOME_ENABLE": "off"}
    env = bench.env | {f"MINIO_{name}": value for name, value in settings.items()} | {"HOME": str(bench.dir)}
    with server(["minio", "server", "--address", f"127.0.0.1:{port}", f"{bench.dir}/minio"], port, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
        bench.sh("for bucket in whole refluent rclone crowd; do rclone mkdir minio:$bucket; done")
        meter = Meter(port)
        requests(bench, meter)
        crowd(bench, meter)
        race(bench)
