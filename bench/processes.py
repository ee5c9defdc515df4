"""Runs a market's parties as separate processes, and measures them. It needs Linux."""
import contextlib
import os
import pathlib
import re
import socket
import subprocess
import sys
import threading
import time

MIB = 1 << 20


class Relay:
    """Passes connections on to the broker, and counts their bytes in both directions."""

    def __init__(self, broker_port):
        self._broker_port = broker_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._lock = threading.Lock()
        self._bytes = 0
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def take_mib(self):
        with self._lock:
            counted, self._bytes = self._bytes, 0
        return counted / MIB

    def _accept(self):
        while True:
            caller, _ = self._listener.accept()
            broker = socket.create_connection(("127.0.0.1", self._broker_port))
            for source, target in (caller, broker), (broker, caller):
                target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=self._copy, args=(source, target), daemon=True).start()

    def _copy(self, source, target):
        with contextlib.suppress(OSError):
            while piece := source.recv(MIB):
                with self._lock:
                    self._bytes += len(piece)
                target.sendall(piece)
            target.shutdown(socket.SHUT_WR)


@contextlib.contextmanager
def service(command, home, log):
    """Starts a service, and gives its process once it is ready."""
    with log.open("w") as output:
        process = subprocess.Popen(command, env=with_home(home), stdout=output, stderr=output)
    try:
        while "ready" not in log.read_text().splitlines():
            if process.poll() is not None:
                sys.exit(log.read_text())
            time.sleep(0.2)
        yield process
    finally:
        process.terminate()
        process.wait()


def with_home(home):
    return {**os.environ, "KOSTO_HOME": str(home)}


def peak_mib(pid):
    return int(re.search(r"VmHWM:\s*(\d+)", pathlib.Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def processor_seconds(pid):
    """The process's own, and that of its children which have ended."""
    fields = pathlib.Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    ticks = [int(field) / os.sysconf("SC_CLK_TCK") for field in fields[11:15]]
    return sum(ticks[:2]), sum(ticks[2:])


def children_of(pid):
    lists = pathlib.Path(f"/proc/{pid}/task").glob("*/children")
    return [int(child) for each in lists for child in each.read_text().split()]


def run_client(title, command, home, relays, exit_code=0):
    started = time.monotonic()
    client = subprocess.Popen(command, env=with_home(home), stdin=subprocess.DEVNULL)
    _, status, usage = os.wait4(client.pid, 0)
    if os.waitstatus_to_exitcode(status) != exit_code:
        sys.exit(f"{title} failed.")
    moved = ", ".join(f"{relay.take_mib():.1f} MiB between broker and {name}" for name, relay in relays.items())
    print(f"{title}: {time.monotonic() - started:.0f} s, {moved}")
    print(f"  client: {usage.ru_maxrss / 1024:.0f} MiB, {usage.ru_utime + usage.ru_stime:.1f} s of processor time")


def report_services(broker, node):
    for name, pid in ("broker and chain", broker.pid), ("node", node.pid):
        print(f"  {name}: {peak_mib(pid):.0f} MiB, {processor_seconds(pid)[0]:.1f} s of processor time")
    enclaves = children_of(node.pid)
    seconds = processor_seconds(node.pid)[1] + sum(processor_seconds(pid)[0] for pid in enclaves)
    print(f"  the node's enclaves: the largest {max(map(peak_mib, enclaves)):.0f} MiB, together {seconds:.1f} s")


def addresses_in(log):
    """The broker's port and the chain's URL, from what `kosto dev` has printed."""
    printed = log.read_text()
    port = int(re.search(r"^broker: +http://[\d.]+:(\d+)", printed, re.M)[1])
    return port, re.search(r"^chain: +(http://[\d.:]+)", printed, re.M)[1]
