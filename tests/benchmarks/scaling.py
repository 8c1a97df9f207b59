"""The server's CPU time and peak memory as the background and the features grow, and when idle."""

import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from report import print_table, progress, timed
from support.fake_model import FakeModel, normal_rows
from support.programs import Server


def pairs(x):
    return np.einsum("ij,ij->i", x[:, ::2], x[:, 1::2])


def cpu_seconds(server):
    fields = Path(f"/proc/{server.process.pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def measure(folder, count, width, repeats):
    progress(count, "rows by", width, "features")
    rows = normal_rows(count, width)
    with FakeModel(pairs, keep=False) as model, Server(folder) as server:
        before = cpu_seconds(server)
        for _ in range(repeats):
            server.client().explain(model.ref(), rows[0], rows)
        seconds = (cpu_seconds(server) - before) / repeats
        cells = model.rows // repeats * width
        return {
            "Background": f"{count:,} × {width:,}",
            "Its MB": rows.nbytes / 1e6,
            "Peak MB": server.status("VmHWM") * 1024 / 1e6,
            "Cells sent, millions": cells / 1e6,
            "CPU seconds": seconds,
            "CPU ns per cell": 1e9 * seconds / cells,
        }


def measure_fit(folder, width, background_rows, max_rows):
    """The surrogate estimator, on a model in which all features interact."""
    progress("a fit of", max_rows, "rows with", width, "features")
    rows = normal_rows(background_rows + 3, width)
    instances, background = rows[:3], rows[3:]
    with (
        FakeModel(lambda x: np.tanh(pairs(x) / np.sqrt(width)), keep=False) as model,
        Server(folder) as server,
    ):
        before, resident = cpu_seconds(server), server.status("VmRSS")
        found = [
            server.client().explain(model.ref(), x, background, max_rows=max_rows)
            for x in instances
        ]
        return {
            "Features": width,
            "Background": background_rows,
            "Rows": max(each.message.usage.row_count for each in found),
            "Round trips": max(each.message.usage.round_trip_count for each in found),
            "CPU seconds": (cpu_seconds(server) - before) / len(found),
            "Peak MB above idle": (server.status("VmHWM") - resident) * 1024 / 1e6,
        }


def crowded(folder, megabytes=512):
    """Sixteen callers at once, each with about the largest request of some kind."""
    tall, wide = normal_rows(35_000, 100), normal_rows(100, 600)
    kinds = [
        (tall[:1], tall, {}),
        (wide[:1], wide, {}),
        (tall[:20, :30], tall[:500, :30], {}),
        (tall[:1, :30], tall[:500, :30], {"max_rows": 1_000_000, "search": "none"}),
    ]
    flags = ("--max-memory-mb", megabytes, "--max-concurrent", 16)
    with (
        FakeModel(lambda x: np.tanh(pairs(x) / 9), keep=False) as model,
        Server(folder, *flags) as server,
    ):

        def call(kind):
            return server.client(retry_for=120).explain_many(
                model.ref(), kind[0], kind[1], **kind[2]
            )

        with ThreadPoolExecutor(16) as pool:
            list(pool.map(call, kinds * 4))
        return {"Limit, MiB": megabytes, "Peak, MiB": server.status("VmHWM") // 1024}


def idle(folder):
    results = []
    for _ in range(9):
        server, seconds = timed(Server, folder)
        with server:
            results.append((1000 * seconds, server.status("VmRSS") * 1024 / 1e6))
    milliseconds, megabytes = np.median(results, 0).tolist()
    return {"Ready after, ms": milliseconds, "Resident MB": megabytes}


def main():
    with tempfile.TemporaryDirectory() as folder:
        sizes = [(10_000, 100, 5), (100_000, 100, 1), (1_000, 100, 5), (1_000, 1_000, 1)]
        print_table("Scaling", [measure(folder, *size) for size in sizes])
        fits = [(20, count, rows) for count in (1, 20) for rows in (128, 500, 1_500)]
        fits += [(20, 100, 500), (100, 1, 500), (100, 100, 1_500), (1_000, 1, 1_500)]
        print_table("Few rows", [measure_fit(folder, *fit) for fit in fits])
        progress("many large requests at once")
        print_table("Crowded", [crowded(folder)])
        print_table("Idle", [idle(folder)])


if __name__ == "__main__":
    main()
