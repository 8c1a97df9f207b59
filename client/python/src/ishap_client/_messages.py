"""The generated message classes, which type checkers cannot see into."""

from typing import Any

from ._proto import explain_pb2, open_inference_pb2, rich_status_pb2

api: Any = explain_pb2
inference: Any = open_inference_pb2
rich_status: Any = rich_status_pb2
