"""What explanations do to production calls on a real MLServer, and HTTP beside gRPC there."""

import json
import sys
import tempfile
import time
from pathlib import Path

import joblib
import numpy as np
from sklearn.ensemble import GradientBoostingRegressor

from common import answers, running
from ishap_client import Model
from report import print_table, progress, timed
from support.fake_model import normal_rows
from support.production import Production
from support.programs import Server, free_port

ROWS = normal_rows(1_000, 10)


def beside(model, work):
    with Production(model.endpoint, model.name, ROWS[:1]) as production:
        seconds = timed(work)[1]
    return np.percentile(production.seconds, [50, 95]), seconds


def neighbour(folder, model):
    alone, _ = beside(model, lambda: time.sleep(4))
    rows = [{"Beside": "nothing", "Median ms": 1000 * alone[0], "p95 ms": 1000 * alone[1]}]
    for name, flags in (("ishap", []), ("ishap --model-dedicated", ["--model-dedicated"])):
        with Server(folder, *flags) as server, server.client() as client:
            times, seconds = beside(
                model, lambda c=client: c.explain_many(model, ROWS[100:130], ROWS[:100])
            )
        rows.append(
            {
                "Beside": name,
                "Median ms": 1000 * times[0],
                "p95 ms": 1000 * times[1],
                "p95 / alone": times[1] / alone[1],
                "Batch seconds": seconds,
            }
        )
    print_table("Production calls", rows)


def transports(folder, grpc, http):
    with Server(folder, "--allow-endpoint", f"{grpc.endpoint},{http.endpoint}") as server:
        client = server.client()
        seconds = np.median(
            [
                [timed(client.explain, m, row, ROWS[:100])[1] for m in (grpc, http)]
                for row in ROWS[100:111]
            ],
            axis=0,
        )
    row = {
        "gRPC ms": 1000 * seconds[0],
        "HTTP ms": 1000 * seconds[1],
        "HTTP / gRPC": seconds[1] / seconds[0],
    }
    print_table("One explanation", [row])


def main():
    with tempfile.TemporaryDirectory() as name, Server(name) as server:
        folder, ports = Path(name), {"grpc_port": free_port(), "http_port": free_port()}
        target = ROWS[:, 0] * ROWS[:, 1] + np.sin(ROWS[:, 2:6].sum(1))
        trained = GradientBoostingRegressor(n_estimators=500, max_depth=5).fit(ROWS, target)
        joblib.dump(trained, folder / "model.joblib")
        settings = {"host": "127.0.0.1", "metrics_endpoint": None, "debug": False, **ports}
        entry = {"name": "m", "implementation": "mlserver_sklearn.SKLearnModel"}
        (folder / "settings.json").write_text(json.dumps(settings))
        (folder / "model-settings.json").write_text(
            json.dumps(entry | {"parameters": {"uri": "."}})
        )
        model, client = Model(f"127.0.0.1:{ports['grpc_port']}", "m"), server.client()
        command = [Path(sys.executable).with_name("mlserver"), "start", "."]
        with running(command, folder, lambda: answers(client, model, ROWS)):
            progress("production calls beside explanations")
            neighbour(folder, model)
            progress("HTTP beside gRPC")
            transports(folder, model, Model(f"http://127.0.0.1:{ports['http_port']}", "m"))


if __name__ == "__main__":
    main()
