"""Client of the ishap service, which explains predictions by groups of interacting features."""

import os

# Otherwise gRPC writes a line to stderr each time that a model forks. It reads this only once, when
# it is first used.
os.environ.setdefault("GRPC_VERBOSITY", "ERROR")

from ._client import AsyncClient, Client
from ._comparison import Comparison
from ._errors import IshapError
from ._explain import explain, explain_answer
from ._local import local_server
from ._parquet import TableSummary, explain_table
from ._records import Edge, Failure, Graph, NamedModel, Part, Partition, Progress, Reason
from ._requests import Model, Options
from ._results import Event, Explanation, Explanations
from ._serve import ServedModel, serve
from ._splits import Split
from ._verify import Verification, verify

__version__ = "0.4.0"

__all__ = [
    "AsyncClient",
    "Client",
    "Comparison",
    "Edge",
    "Event",
    "Explanation",
    "Explanations",
    "Failure",
    "Graph",
    "IshapError",
    "Model",
    "NamedModel",
    "Options",
    "Part",
    "Partition",
    "Progress",
    "Reason",
    "ServedModel",
    "Split",
    "TableSummary",
    "Verification",
    "explain",
    "explain_answer",
    "explain_table",
    "local_server",
    "serve",
    "verify",
]
