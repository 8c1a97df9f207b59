"""A production caller, who sends a model one row at a time."""

import random
import threading
import time

import grpc

from ishap_client._messages import inference


class Production:
    """Calls while the context lasts, and keeps each reply's outputs and its seconds."""

    def __init__(self, endpoint, name, row):
        request = inference.InferRequest(model_name=name, raw_inputs=[row.tobytes()])
        request.inputs.add(name="x", datatype="FP64", shape=row.shape)
        self.request = request.SerializeToString()
        self.channel = grpc.insecure_channel(endpoint, [("grpc.enable_http_proxy", 0)])
        self.infer = self.channel.unary_unary("/inference.GRPCInferenceService/ModelInfer")
        self.usual_reply = self._call()
        self.replies, self.seconds, self.done = [], [], threading.Event()
        self.thread = threading.Thread(target=self._keep_calling)

    def _call(self):
        try:
            reply = inference.InferReply.FromString(self.infer(self.request))
        except grpc.RpcError as error:
            return error.code()
        return tuple(zip((o.name for o in reply.outputs), reply.raw_outputs, strict=True))

    def _keep_calling(self):
        while not self.done.wait(random.uniform(0, 0.04)):
            start = time.perf_counter()
            self.replies.append(self._call())
            self.seconds.append(time.perf_counter() - start)

    def __enter__(self):
        assert isinstance(self.usual_reply, tuple), self.usual_reply
        self.thread.start()
        return self

    def __exit__(self, *_):
        self.done.set()
        self.thread.join()
        self.channel.close()
