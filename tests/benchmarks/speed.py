"""Wall time beside the authors' package and beside a bare client, and with a distant model."""

import json
import tempfile
import time
from pathlib import Path

import grpc
import numpy as np
from ishap import IShapExplainer

import datasets
from ishap_client import Model
from ishap_client._messages import inference
from report import print_table, progress, timed
from support.fake_model import FakeModel, network, normal_rows
from support.programs import BIN, Server, demo_model, run

INSTANCES = 7


class RemoteModel:
    """The demo model as the authors' package wants it, called in large raw batches."""

    def __init__(self, endpoint):
        self.infer = grpc.insecure_channel(endpoint).unary_unary(
            "/inference.GRPCInferenceService/ModelInfer",
            inference.InferRequest.SerializeToString,
            inference.InferReply.FromString,
        )
        self.rows = 0

    def predict(self, rows):
        rows = np.atleast_2d(rows).astype("<f4")
        self.rows += len(rows)
        calls = []
        for batch in np.array_split(rows, -(-len(rows) // 16_000)):
            request = inference.InferRequest(model_name="demo", raw_inputs=[batch.tobytes()])
            request.inputs.add(name="features", datatype="FP32", shape=batch.shape)
            calls.append(self.infer.future(request))
        answers = [np.frombuffer(call.result().raw_outputs[0], "<f4") for call in calls]
        return np.concatenate(answers).astype(float)


def against_authors(clients, endpoint, features):
    background, instances = features[:100], features[100 : 100 + INSTANCES]
    remote = RemoteModel(endpoint)
    authors = IShapExplainer(remote, background.to_numpy())
    theirs, ours, rows = [], {mode: [] for mode in clients}, 0
    for _, instance in instances.iterrows():
        theirs.append(
            timed(authors.explain, instance.to_numpy(), alpha_additivity=0.01, lambd=0.005)[1]
        )
        for mode, client in clients.items():
            explanation, seconds = timed(
                client.explain, Model(endpoint, "demo"), instance, background
            )
            ours[mode].append(seconds)
        rows += explanation.message.usage.row_count
    return {
        "Authors' rows": remote.rows // INSTANCES,
        "Our rows": rows // INSTANCES,
        "Authors' ms": 1000 * float(np.median(theirs)),
        **{
            f"Times faster, {mode}": float(np.median(theirs) / np.median(ours[mode]))
            for mode in ours
        },
    }


def against_bare(servers, endpoint, table, instances):
    addresses = [server.address for server in servers.values()]
    result = json.loads(
        run(BIN / "overhead-benchmark", endpoint, table, instances, *addresses).stdout
    )
    ratios = np.divide(result["ishap_seconds"], result["bare_seconds"]).tolist()
    return {
        "Instances": instances,
        "Rows": result["rows"],
        "Bare ms": 1000 * result["bare_seconds"],
        **{f"Ratio, {mode}": ratio for mode, ratio in zip(servers, ratios, strict=True)},
    }


def distant_model(client):
    rows, results = normal_rows(116, 30), []
    with FakeModel(network(30), hook=lambda _: time.sleep(0.02), keep=False) as model:
        for instance in rows[100:110]:
            explanation, seconds = timed(client.explain, model.ref(), instance, rows[:100])
            # One more for the metadata.
            results.append((explanation.message.usage.round_trip_count + 1, seconds))
        _, together = timed(client.explain_many, model.ref(), rows[100:], rows[:100])
    trips, seconds = np.array(results).T
    return {
        "Most round trips": int(trips.max()),
        "Median seconds": float(np.median(seconds)),
        "Time of 16 instances / one": together / float(np.median(seconds)),
    }


def main():
    authors, bare = [], []
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, "--model-dedicated") as dedicated,
        Server(folder) as server,
    ):
        servers = {"dedicated": dedicated, "default": server}
        clients = {mode: each.client() for mode, each in servers.items()}
        training, table = Path(folder, "training.csv"), Path(folder, "features.csv")
        for name, features, target in datasets.available("bike", "cancer"):
            features.assign(target=target).to_csv(training, index=False)
            features.to_csv(table, index=False)
            for trees in (100, 1000):
                case = {"Data": name, "Trees": trees}
                with demo_model(training, "target", "--trees", trees) as endpoint:
                    for instances in (1, 16):
                        progress(
                            name, trees, "trees:", instances, "instance(s) beside a bare client"
                        )
                        bare.append(case | against_bare(servers, endpoint, table, instances))
                    progress(name, trees, "trees: beside the authors' package")
                    authors.append(case | against_authors(clients, endpoint, features))
        print_table("Against the authors' package", authors)
        print_table("Against a bare client", bare)
        print_table("30 features, a model 20 ms away", [distant_model(server.client())])


if __name__ == "__main__":
    main()
