"""64 callers at twice the server's capacity, then with a model and callers that misbehave.

Exits with 1 on a wrong answer, an unexpected failure, a hang, a leak or a broken cap.
Usage: soak.py [SECONDS_OF_LOAD [SECONDS_OF_FAULTS]]
"""

import os
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from ishap_client import IshapError
from report import print_table, progress
from support.fake_model import FakeModel, network, normal_rows
from support.programs import Server, wait_for
from support.truth import answer_of

CALLERS, RUNNING, QUEUED, MAX_CALLS, RATE = 64, 8, 24, 3, 150_000
ROWS = normal_rows(58, 8)
INSTANCES, BACKGROUND = ROWS[:8], ROWS[8:]
FAULTS = ("none", "killed", "stalled", "garbage")


class Soak:
    def __init__(self, server):
        self.server, self.fault, self.lock = server, "none", threading.Lock()
        self.model = FakeModel(network(8), hook=self.misbehave, keep=False)
        client = server.client()
        self.expected = [
            answer_of(client.explain(self.model.ref(), x, BACKGROUND)) for x in INSTANCES
        ]

    def misbehave(self, call):
        while self.fault == "stalled" and call.context.is_active():
            time.sleep(0.02)
        return self.fault == "garbage" and random.random() < 0.05 and os.urandom(40)

    def call_once(self, client, may_vanish):
        k = random.randrange(len(INSTANCES))
        events = client.stream(self.model.ref(), INSTANCES[k], BACKGROUND, timeout=120)
        try:
            if may_vanish and random.random() < 0.2:
                next(events)
                time.sleep(random.choice([0, 1]))
                return "caller left"
            explanation = list(events)[-1]
            if answer_of(explanation) == self.expected[k]:
                return "right answer"
            if explanation.stop_reason == "model_unavailable":
                return "model lost"
            return f"cut short ({explanation.stop_reason})" if explanation.cut_short else "WRONG"
        except IshapError as error:
            time.sleep(0.1)
            return error.reason or error.code.name
        finally:
            events.close()

    def switch_to(self, fault):
        if self.fault == "killed":
            self.model.start()
        self.fault = fault
        if fault == "killed":
            self.model.stop()

    def run(self, seconds, faults):
        outcomes, memory, end = Counter(), [], time.monotonic() + seconds

        def keep_calling(_):
            with self.server.client() as client:
                while time.monotonic() < end:
                    outcome = self.call_once(client, faults)
                    with self.lock:
                        outcomes[outcome] += 1

        with ThreadPoolExecutor(CALLERS) as pool:
            callers = pool.map(keep_calling, range(CALLERS))
            while time.monotonic() < end:
                self.switch_to(FAULTS[len(memory) // 3 % len(FAULTS)] if faults else "none")
                memory.append(self.server.status("VmRSS") * 1024 / 1e6)
                if len(memory) % 15 == 0:
                    progress("faults" if faults else "load", f"{len(memory)} of {seconds:.0f} s")
                time.sleep(1)
            self.switch_to("none")
            list(callers)
        wait_for(lambda: self.server.metric("memory_reserved_bytes") == 0)
        quarters = [float(np.median(part)) for part in np.array_split(memory, 4)]
        return outcomes, quarters

    def busiest_second(self):
        times, sizes = np.array(self.model.calls).T
        totals = np.r_[0, np.cumsum(sizes)]
        return int((totals[np.searchsorted(times, times + 1)] - totals[:-1]).max())


def leftovers(server):
    return server.status("Threads"), len(os.listdir(f"/proc/{server.process.pid}/fd"))


def is_within(counts, limits):
    return all(count <= limit for count, limit in zip(counts, limits, strict=True))


def main(load_seconds=300, fault_seconds=60):
    flags = {
        "--max-concurrent": RUNNING,
        "--max-queued": QUEUED,
        "--model-max-calls": MAX_CALLS,
        "--model-max-rows-per-second": RATE,
        "--model-timeout": 1,
        "--model-retry-for": 2,
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, *(word for flag in flags.items() for word in flag)) as server,
    ):
        soak = Soak(server)
        before = leftovers(server)
        load, load_memory = soak.run(float(load_seconds), faults=False)
        in_flight, busiest = soak.model.most_in_flight, soak.busiest_second()
        faults, fault_memory = soak.run(float(fault_seconds), faults=True)
        # On busy cores gRPC adds threads to its pool, and ends them after half a minute of rest.
        with suppress(AssertionError):
            wait_for(lambda: is_within(leftovers(server), before), seconds=90)
        after = leftovers(server)
        soak.model.stop()

    def row(name, outcomes, memory):
        return {
            "Run": name,
            **dict(outcomes.most_common()),
            "MB by quarter": ", ".join(f"{mb:.0f}" for mb in memory),
        }

    print_table("Soak", [row("load", load, load_memory), row("faults", faults, fault_memory)])
    print(f"\nCalls in flight: {in_flight} of {MAX_CALLS}.")
    print(f"Busiest second: {busiest:,} of {RATE:,} rows.")
    print(f"Threads and descriptors: {before} before, {after} after.")
    clean = {"right answer", "OVERLOADED"}
    checks = {
        "outcomes under load": set(load) == clean,
        "outcomes under faults": set(faults)
        <= clean | {"caller left", "model lost", "MODEL_UNAVAILABLE", "MODEL_OUTPUT_INVALID"},
        "caps": in_flight <= MAX_CALLS and busiest <= RATE,
        "flat memory": max(load_memory[3], fault_memory[3]) <= 1.2 * load_memory[1],
        "no leftovers": is_within(after, before),
    }
    failed = [name for name, held in checks.items() if not held]
    return f"Failed: {', '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
