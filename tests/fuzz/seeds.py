"""Writes valid inputs from which the fuzzers start. Usage: seeds.py FOLDER"""

import sys
from io import BytesIO
from pathlib import Path

import numpy as np

from ishap_client import Model, Split
from ishap_client._requests import explain_request
from support.fake_model import normal_rows, reply

TYPED = {"a": [1, None, 3], "b": ["x", "y", "x"], "c": [True, False, True], "d": [0.5, 1.5, 2.5]}
OPTIONS = [
    {},
    {"search": "exact", "link": "logit", "max_rows": 900, "groups": {"g": ["x0", "x1"]}},
    {"method": "paper", "test_sample_count": 64, "weights": [1, 2, 3, 4, 5, 6]},
    {"value_function": "observational", "precision": 0.1},
    {"value_function": "marginal", "skip_test": True},
]
ROWS, MODEL = normal_rows(6, 5), Model("localhost:1", "m")
SAVED = Path(__file__).parents[1] / "integration/released/explanations-1.jsonl"
SPLIT = [
    (["Dr. No isn't bad. 很好 👍\n\nOK", "a"], None, {"split": by, "mask": "_"})
    for by in ("words", "sentences", "paragraphs")
] + [
    (TYPED, TYPED, {"split": {"b": "words"}}),
    (ROWS.reshape(2, 5, 3), ROWS.reshape(2, 5, 3), {"split": Split("windows", 2, variables="abc")}),
    (ROWS.reshape(1, 5, 2, 3).astype("u1"), None, {"split": "patches"}),
    ({"a": ROWS[None], "b": np.array([["x", "y"]])}, None, {"features": {"a": list("pqqrr")}}),
]
SAVED_SPLIT = b"""{"prediction":1,
"parts":[{"features":["a","b"],"feature_values":["",""],"value":1}],
"split_columns":[{"features":["a"],"text":"x y","spans":[{"start":0,"end":1}]},
{"features":["b"],"map":{"height":2,"width":2,"boxes":[{"height":1,"width":2}],"series":[1,2]}}]}"""


def npy(array):
    np.save(file := BytesIO(), array)
    return file.getvalue()


SEEDS = {
    "request": [
        *(
            explain_request(MODEL, ROWS[:2], ROWS, options).SerializeToString()
            for options in OPTIONS
        ),
        explain_request(MODEL, TYPED, TYPED, {}).SerializeToString(),
        *(explain_request(MODEL, *each).SerializeToString() for each in SPLIT),
        b'{"instances":[{"x":[[1,2],[3,null]],"t":"a b"}]}',
        b'{"instances":[[[1,2],[3,4]]]}',
        b'{"instances":[{"a":1,"b":2}],"background":[{"a":0,"b":null}],"options":{"seed":1}}',
    ],
    "reply": [
        b"\1" + reply(bytes(16), [2, 1]),
        b"\0" + reply(bytes(4), [1, 2], "FP16"),
        b"\0\x0a\x13\x0a\x01y\x12\x0e\x08\x01\x12\x04\x12\x02\x08\x01\x2a\x04\0\0\x80\x3f",
        b"\x20inference request batch-size must be <= 4",
    ],
    "http_reply": [
        b'\1\n{"outputs":[{"name":"y","datatype":"FP32","shape":[2],"data":[1,NaN]}]}',
        b'\1/p/score\n{"p":[{"score":[0.2,0.8]},{"score":[1,0]}]}',
        b'\x14/c\n{"proba":{"a":0.5,"b":0.5},"c":["a","b"]}',
        b"\1\n0.5,1\n2,3",
        b'\0\n{"properties":{"x":{"type":"array","items":{"properties":{"a":{}}}}}}',
    ],
    "url": [
        b"http://*.svc:80-90/a/b\nhttp://m.svc/a/./%62/../b?x=1",
        b"https://[::1]/\nhttps://[::1]//v1:p",
    ],
    "table": [
        b'Title\n\n,a,"b"\n0,"1,234.5",x\n1,NA,01\n',
        "\ufeffsep=;\r\na;é\r\n1,5;2\r\n".encode("utf-16-le"),
        b'[{"a":1,"b":"x"},{"a":NaN,"c":true}]',
        SAVED.read_bytes(),
        SAVED_SPLIT,
        npy(np.asfortranarray(ROWS).astype(">f4")),
        npy(np.array([[["é", "b"]]])),
    ],
    "endpoint": [
        b"10.0.0.0/8:80-90\n127.0.0.1:80",
        b"*.svc:*\nlocalhost:1",
        b"[::1]:1\n[::ffff:127.0.0.1]:1",
    ],
}

for name, inputs in SEEDS.items():
    folder = Path(sys.argv[1], name)
    folder.mkdir(parents=True, exist_ok=True)
    for number, data in enumerate(inputs):
        (folder / f"seed-{number}").write_bytes(data)
