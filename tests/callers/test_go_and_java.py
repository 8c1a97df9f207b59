"""The example callers, built from the proto with Debian's packages."""

import os
import shutil
from pathlib import Path

from support.programs import ROOT, run

PROTOC = ["protoc", "-I", ROOT / "proto", "ishap/v1/explain.proto"]
ANSWER = "a b 5.5\nc 0.5\n"


def test_go(client, fake, tmp_path):
    folder = shutil.copytree(ROOT / "examples/go", tmp_path / "src/example")
    mapping = "module=example,Mishap/v1/explain.proto=example/ishapv1"
    run(*PROTOC, f"--go_out={mapping}:{folder}", f"--go-grpc_out={mapping}:{folder}")
    env = {
        **os.environ,
        "GO111MODULE": "off",
        "GOPATH": f"{tmp_path}:/usr/share/gocode",
        "CGO_ENABLED": "0",
        "GOCACHE": str(ROOT / "build/go-cache"),
        "GOFLAGS": "",
    }
    assert run("/usr/bin/gofmt", "-l", "main.go", cwd=folder).stdout == ""
    run("/usr/bin/go", "build", "-o", "explain-one", cwd=folder, env=env)
    assert run(folder / "explain-one", client.address, fake().endpoint, "m").stdout == ANSWER


def test_java(client, fake, tmp_path):
    shutil.copy(ROOT / "examples/java/ExplainOne.java", tmp_path)
    plugin = "--plugin=protoc-gen-grpc-java=/usr/bin/grpc_java_plugin"
    run(*PROTOC, f"--java_out={tmp_path}", f"--grpc-java_out={tmp_path}", plugin)
    patterns = [
        "grpc-*",
        "protobuf",
        "guava",
        "netty-*",
        "perfmark-api",
        "*annotation*",
        "jctools-core",
    ]
    jars = ":".join(
        str(jar) for name in patterns for jar in Path("/usr/share/java").glob(f"{name}.jar")
    )
    run("javac", "-cp", f"{jars}:.", "ExplainOne.java", cwd=tmp_path)
    done = run(
        "java", "-cp", f"{jars}:.", "ExplainOne", client.address, fake().endpoint, "m", cwd=tmp_path
    )
    assert done.stdout == ANSWER
