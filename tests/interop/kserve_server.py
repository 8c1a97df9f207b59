"""KServe's model server around pickled scikit-learn models. Usage: PORT HTTP_PORT FILE..."""

import asyncio
import sys
from pathlib import Path

import joblib
from kserve import Model, ModelRepository
from kserve.protocol.dataplane import DataPlane
from kserve.protocol.grpc import server
from kserve.protocol.model_repository_extension import ModelRepositoryExtension
from kserve.protocol.rest.server import RESTServer
from kserve.utils.utils import get_predict_input, get_predict_response


class Pickled(Model):
    def __init__(self, path):
        super().__init__(Path(path).stem)
        self.estimator = joblib.load(path)
        self.ready = True

    def predict(self, payload, headers=None):
        method = getattr(self.estimator, "predict_proba", self.estimator.predict)
        return get_predict_response(payload, method(get_predict_input(payload)), self.name)


def loopback_server(*arguments, make=server.aio.server, **options):
    """KServe has no setting for the address, and would listen on every interface."""
    made = make(*arguments, **options)
    add_port = made.add_insecure_port
    made.add_insecure_port = lambda address: add_port("127.0.0.1:" + address.rpartition(":")[2])
    return made


async def serve_http(port, models):
    rest = RESTServer(
        "kserve.model_server:app", DataPlane(models), ModelRepositoryExtension(models), int(port)
    )
    rest.config.host = "127.0.0.1"
    await rest.start()


async def main(port, http_port, *paths):
    models = ModelRepository()
    for path in paths:
        models.update(Pickled(path))
    server.aio.server = loopback_server
    limits = {"grpc_max_send_message_length": 8 << 20, "grpc_max_receive_message_length": 8 << 20}
    grpc = server.GRPCServer(int(port), DataPlane(models), ModelRepositoryExtension(models), limits)
    await asyncio.gather(serve_http(http_port, models), grpc.start(4))


asyncio.run(main(*sys.argv[1:]))
