"""An OpenSSH server on loopback with throwaway keys, and a relay that delays a link."""

import contextlib
import os
import queue
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator

from bench import Bench


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextlib.contextmanager
def server(command: list[str], port: int, **options: object) -> Iterator[None]:
    process = subprocess.Popen(command, **options)
    try:
        for _ in range(300):
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                break
            time.sleep(0.1)
        yield
    finally:
        process.terminate()
        process.wait()


@contextlib.contextmanager
def sshd(bench: Bench) -> Iterator[None]:
    """While it runs, `ssh` on the bench's PATH reaches it, whatever the host."""
    port, dir = free_port(), bench.dir
    bench.sh("mkdir -p /run/sshd; for key in host user; do ssh-keygen -q -t ed25519 -N '' -f $key.key; done")
    (dir / "sshd_config").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {dir}/host.key\nAuthorizedKeysFile {dir}/user.key.pub\nPidFile none\n"
        f"StrictModes no\nUsePAM no\nPasswordAuthentication no\nSetEnv HOME={dir} PATH={bench.env['PATH']} UNISON={dir}/unison-far\n"
    )
    options = f"-F /dev/null -o HostName=127.0.0.1 -p {port} -i {dir}/user.key -o StrictHostKeyChecking=no -o UserKnownHostsFile={dir}/known_hosts -o LogLevel=ERROR"
    (dir / "bin/ssh").write_text(f'#!/bin/sh\nexec /usr/bin/ssh {options} "$@"\n')
    (dir / "bin/ssh").chmod(0o755)
    with server(["/usr/sbin/sshd", "-D", "-f", f"{dir}/sshd_config"], port):
        yield


def relay(source: int, sink: int, delay: float) -> threading.Thread:
    """Copies bytes, each after `delay` seconds, with no limit on how many are under way."""
    waiting: queue.Queue[tuple[float, bytes]] = queue.Queue()

    def read() -> None:
        while data := os.read(source, 1 << 16):
            waiting.put((time.monotonic() + delay, data))
        waiting.put((time.monotonic() + delay, b""))

    def write() -> None:
        with contextlib.suppress(BrokenPipeError), open(sink, "wb") as out:
            while (item := waiting.get())[1]:
                time.sleep(max(0.0, item[0] - time.monotonic()))
                out.write(item[1])
                out.flush()

    threading.Thread(target=read, daemon=True).start()
    writer = threading.Thread(target=write, daemon=True)
    writer.start()
    return writer


if __name__ == "__main__":
    # As --ssh: the milliseconds to add to a round trip, then the command that makes the connection.
    up, down = os.pipe(), os.pipe()
    subprocess.Popen(sys.argv[2:], stdin=up[0], stdout=down[1])
    os.close(down[1])
    relay(0, up[1], float(sys.argv[1]) / 2000)
    relay(down[0], 1, float(sys.argv[1]) / 2000).join()
