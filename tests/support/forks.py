"""A mark for the tests that fork a process which has a gRPC channel open."""

import sys

import grpc
import pytest

needs_fork = pytest.mark.skipif(
    grpc.__version__.startswith("1.51.") and sys.version_info >= (3, 13),
    reason="Debian 13's grpcio hangs at every fork while a channel is open, also without ishap",
)
