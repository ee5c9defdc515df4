#!/usr/bin/env python3
"""Measures what checkpoints move and what a lost node costs, through separate client, broker and node processes.

`memory` runs a job that fills 1 GiB and then keeps changing 1% of it, stops it by its budget, and continues it.
`kill` runs a job of 25 checkpoints twice, and the second time kills its node at 70%. It needs Linux.
"""
import argparse
import contextlib
import json
import pathlib
import re
import statistics
import subprocess
import sys
import tempfile
import time

from processes import MIB, Relay, addresses_in, report_services, run_client, service, with_home

PAGES = 16_383
OUT_OF_BUDGET = 124

# Fills its memory, changes every hundredth page in each round, and prints its last state.
GUEST = """
(module
  (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
  (memory (export "memory") {pages})
  (func (export "_start") (local $round i32) (local $count i32) (local $state i64)
    (memory.fill (i32.const 0) (i32.const 7) (i32.mul (i32.const {pages}) (i32.const 65536)))
    (loop $rounds
      (local.set $count (i32.const 0))
      (loop $work
        (local.set $state (i64.add (i64.mul (local.get $state) (i64.const 6364136223846793005)) (i64.const 1)))
        (br_if $work (i32.lt_u (local.tee $count (i32.add (local.get $count) (i32.const 1))) (i32.const 10000000))))
      (local.set $count (i32.const 0))
      (loop $pages
        (i64.store offset=16 (i32.shl (local.get $count) (i32.const 16)) (local.get $state))
        (br_if $pages (i32.lt_u (local.tee $count (i32.add (local.get $count) (i32.const 100))) (i32.const {pages}))))
      (br_if $rounds (i32.lt_u (local.tee $round (i32.add (local.get $round) (i32.const 1))) (i32.const {rounds}))))
    (i64.store (i32.const 0) (i64.const 0x800000010))
    (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 8)))))
"""


@contextlib.contextmanager
def market(kosto, work, nodes):
    """Gives the broker's process, the nodes' processes, and the relays between the broker and the others."""
    dev = [kosto, "dev", "--nodes", "0", "--port", "0", "--log-level", "debug"]
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(service(dev, work / "home", work / "broker.log"))
        port, chain = addresses_in(work / "broker.log")
        relays = {"client": Relay(port), "node": Relay(port)}
        serve = [kosto, "node", "serve", "--broker", relays["node"].url, "--rpc", chain, "--admin", "127.0.0.1:0"]
        started = [stack.enter_context(service(serve, work / f"node{n}", work / f"node{n}.log")) for n in range(nodes)]
        yield broker, started, relays


def chain_sizes(work, job):
    """The size of the job's chain after each of its checkpoints."""
    pattern = rf"Job {job} has a checkpoint at \d+ units, of (\d+) bytes"
    return [int(size) for size in re.findall(pattern, (work / "broker.log").read_text())]


def measure_memory(kosto, work):
    guest, report = work / "guest.wat", work / "report.json"
    guest.write_text(GUEST.format(pages=PAGES, rounds=2000))
    with market(kosto, work, nodes=1) as (broker, [node], relays):
        reach = ["--broker", relays["client"].url, "--report", report]
        run = [kosto, "run", guest, "--checkpoint-every", "1e10", "--budget", "1e11", *reach]
        run_client("To its budget", run, work / "home", relays, OUT_OF_BUDGET)
        job = json.loads(report.read_text())["job"]
        sizes = chain_sizes(work, job)
        changes = [later - earlier for earlier, later in zip(sizes, sizes[1:])]
        print(f"  the first checkpoint: {sizes[0] / MIB:.1f} MiB")
        print(f"  the median of {len(changes)} later ones: {statistics.median(changes) / MIB:.1f} MiB")
        carry_on = [kosto, "job", "continue", job, "--budget", "1e9", *reach]
        run_client("Continued", carry_on, work / "home", relays, OUT_OF_BUDGET)
        report_services(broker, node)


def measure_kill(kosto, work):
    guest, report = work / "guest.wat", work / "report.json"
    guest.write_text(GUEST.format(pages=16, rounds=1000))

    def call(*arguments):
        environment = with_home(work / "home")
        return subprocess.run(
            [kosto, *arguments], env=environment, stdin=subprocess.DEVNULL, capture_output=True, check=True).stdout

    with market(kosto, work, nodes=2) as (_, nodes, _):
        spacing = 5_000_000_000
        run = ["run", guest, "--checkpoint-every", f"{spacing}"]
        usual_output = call(*run, "--report", report)
        usual = json.loads(report.read_text())
        job = call(*run, "--detach").decode().strip()
        while json.loads(call("job", "show", job, "--json"))["units"] < 0.7 * usual["units"]:
            time.sleep(0.05)
        busy = next(node for n, node in enumerate(nodes) if f"{job}/0" in (work / f"node{n}.log").read_text())
        busy.kill()
        killed = time.monotonic()
        if call("job", "get", job, "--report", report) != usual_output:
            sys.exit("The output is wrong.")
        seconds = time.monotonic() - killed
        paid = int(json.loads(report.read_text())["paid"])
        attempts = json.loads(call("job", "show", job, "--json"))["attempts"]
    print(f"A job of {len(chain_sizes(work, usual['job']))} checkpoints and {usual['units']:,} units:")
    print(f"  its node was killed at {attempts[0]['units'] / usual['units']:.0%}, and it ended {seconds:.0f} s later")
    print(f"  {sum(attempt['units'] for attempt in attempts) / usual['units']:.3f} times the units were paid for")
    print(f"  the bill was {paid / int(usual['paid']):.3f} times the usual one")


def main():
    trials = {"memory": measure_memory, "kill": measure_kill}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kosto", help="the build of kosto to measure")
    parser.add_argument("trial", choices=trials)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        trials[arguments.trial](arguments.kosto, pathlib.Path(work))


if __name__ == "__main__":
    main()
