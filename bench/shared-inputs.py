#!/usr/bin/env python3
"""Runs a batch over one large folder through separate client, broker and node processes, and then one more job.

It reports the bytes that reach and leave the broker, and each process's peak memory and processor time. Each job prints
a different piece of the data, which is checked. It needs Linux, and disk for four times the data.
"""
import argparse
import contextlib
import os
import pathlib
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time

MIB = 1 << 20
PIECE_BYTES = 4096

# Reads an offset from stdin, and prints the piece of the file "data" that starts there.
GUEST = """
(module
  (import "wasi_snapshot_preview1" "fd_read" (func $read (param i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_pread" (func $pread (param i32 i32 i32 i64 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "path_open"
    (func $open (param i32 i32 i32 i32 i32 i64 i64 i32 i32) (result i32)))
  (memory (export "memory") 1)
  (data (i32.const 0) "\\00\\10\\00\\00\\00\\10\\00\\00" "data")
  (func (export "_start")
    (drop (call $read (i32.const 0) (i32.const 0) (i32.const 1) (i32.const 20)))
    (drop (call $open (i32.const 3) (i32.const 0) (i32.const 8) (i32.const 4) (i32.const 0)
      (i64.const 6) (i64.const 0) (i32.const 0) (i32.const 16)))
    (drop (call $pread
      (i32.load (i32.const 16)) (i32.const 0) (i32.const 1) (i64.load (i32.const 4096)) (i32.const 20)))
    (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 20)))))
"""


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


def run_client(title, command, home, relays):
    started = time.monotonic()
    client = subprocess.Popen(command, env=with_home(home), stdin=subprocess.DEVNULL)
    _, status, usage = os.wait4(client.pid, 0)
    if status != 0:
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


def write_inputs(work, jobs, mib):
    (work / "shared").mkdir()
    (work / "offsets").mkdir()
    (work / "guest.wat").write_text(GUEST)
    with (work / "shared/data").open("wb") as data:
        for _ in range(mib):
            data.write(os.urandom(MIB))
    offsets = [(mib * MIB - PIECE_BYTES) * job // jobs for job in range(jobs)]
    for offset in offsets:
        (work / f"offsets/{offset}").write_bytes(offset.to_bytes(8, "little"))
    return offsets


def check_outputs(work, offsets, outputs):
    with (work / "shared/data").open("rb") as data:
        for offset, output in zip(offsets, outputs):
            data.seek(offset)
            if output.read_bytes() != data.read(PIECE_BYTES):
                sys.exit(f"{output} is wrong.")


def measure(kosto, work, jobs, mib):
    offsets = write_inputs(work, jobs, mib)
    home = work / "home"
    with service([kosto, "dev", "--nodes", "0", "--port", "0"], home, work / "broker.log") as broker:
        printed = (work / "broker.log").read_text()
        port = int(re.search(r"^broker: +http://[\d.]+:(\d+)", printed, re.M)[1])
        chain = re.search(r"^chain: +(http://[\d.:]+)", printed, re.M)[1]
        relays = {"client": Relay(port), "node": Relay(port)}
        serve = [kosto, "node", "serve", "--broker", relays["node"].url, "--rpc", chain, "--admin", "127.0.0.1:0"]
        with service(serve, work / "node", work / "node.log") as node:
            batch = [kosto, "batch", work / "guest.wat", "--dir", work / "shared", "--broker", relays["client"].url]
            inputs = [work / f"offsets/{offset}" for offset in offsets]
            run_client(f"{jobs} jobs over {mib} MiB", [*batch, "--out", work / "all", "--each", *inputs], home, relays)
            report_services(broker, node)
            run_client("A later run of one job", [*batch, "--out", work / "one", "--each", inputs[0]], home, relays)
    check_outputs(work, offsets, [work / f"all/{offset}/stdout" for offset in offsets])
    check_outputs(work, offsets, [work / "one/0/stdout"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kosto", help="the build of kosto to measure")
    parser.add_argument("--jobs", type=int, default=200)
    parser.add_argument("--mib", type=int, default=1024, help="the size of the data")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        measure(arguments.kosto, pathlib.Path(work), arguments.jobs, arguments.mib)


if __name__ == "__main__":
    main()
