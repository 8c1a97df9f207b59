"""Triton, as nvidia-pytriton bundles it, with Python models. Usage: GRPC_PORT HTTP_PORT"""

import sys

import numpy as np


def score(x):
    x = x.astype(np.float32)
    return (x[:, 0] * x[:, 1] + np.tanh(x[:, 2] + x[:, 3]) + x[:, 4])[:, None]


def risk(housing, amount, age):
    return ((housing == "rent") * amount + age / 100).astype(np.float32)


def praise(texts):
    return np.float32([("good" in t) * (2 - 5 * ("Not" in t)) + len(t) / 10 for t in texts])


def forecast(windows):
    return windows[:, -1, 0] * windows[:, -2, 1] + windows[:, :, 2].sum(1)


def corners(images):
    return np.float32((images[:, 0, 0, 0] > 0) & (images[:, -1, -1, 2] > 0))


def main(grpc_port, http_port):
    from pytriton.decorators import batch
    from pytriton.model_config import ModelConfig, Tensor
    from pytriton.triton import Triton, TritonConfig

    def columns(housing, amount, age):
        value = risk(np.char.decode(housing.astype(bytes)), amount, age)
        return {"label": (value > 3).astype(np.int64), "probability": value}

    config = TritonConfig(
        grpc_address="127.0.0.1",
        http_address="127.0.0.1",
        grpc_port=int(grpc_port),
        http_port=int(http_port),
        allow_metrics=False,
    )
    with Triton(config=config) as triton:
        for name, dtype, size in (
            ("four", np.float32, 4),
            ("large", np.float32, 1024),
            ("half", np.float16, 1024),
        ):
            triton.bind(
                name,
                batch(lambda x, dtype=dtype: {"y": score(x).astype(dtype)}),
                inputs=[Tensor(name="x", dtype=dtype, shape=(5,))],
                outputs=[Tensor(name="y", dtype=dtype, shape=(1,))],
                config=ModelConfig(max_batch_size=size),
            )
        for name, predict, dtype, shape in (
            ("text", lambda x: praise([text.decode() for (text,) in x]), bytes, (1,)),
            ("window", forecast, np.float32, (-1, 3)),
            ("image", corners, np.uint8, (224, 224, 3)),
        ):
            triton.bind(
                name,
                batch(lambda given, predict=predict: {"y": predict(given)[:, None]}),
                inputs=[Tensor(name="given", dtype=dtype, shape=shape)],
                outputs=[Tensor(name="y", dtype=np.float32, shape=(1,))],
                config=ModelConfig(max_batch_size=16),
            )
        inputs = {"housing": bytes, "amount": np.float32, "age": np.int32}
        outputs = {"label": np.int64, "probability": np.float32}
        triton.bind(
            "columns",
            batch(columns),
            inputs=[Tensor(name=name, dtype=dtype, shape=(1,)) for name, dtype in inputs.items()],
            outputs=[Tensor(name=name, dtype=dtype, shape=(1,)) for name, dtype in outputs.items()],
            config=ModelConfig(max_batch_size=256),
        )
        triton.serve()


if __name__ == "__main__":
    main(*sys.argv[1:])
