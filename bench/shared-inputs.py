#!/usr/bin/env python3
"""Runs a batch over one large folder through separate client, broker and node processes, and then one more job.

It reports the bytes that reach and leave the broker, and each process's peak memory and processor time. Each job prints
a different piece of the data, which is checked. It needs Linux, and disk for four times the data.
"""
import argparse
import os
import pathlib
import sys
import tempfile

from processes import MIB, Relay, addresses_in, report_services, run_client, service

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
        port, chain = addresses_in(work / "broker.log")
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
