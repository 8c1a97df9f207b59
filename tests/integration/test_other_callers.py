"""The installed C++ library, the Debian package, generated stubs and curl."""

import json
import os
import re
import shutil
import sys

import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet

from ishap_client._proto import explain_pb2, open_inference_pb2, rich_status_pb2
from support.programs import BIN, ROOT, SANITIZED, run

PLAIN_BUILD = pytest.mark.skipif(SANITIZED, reason="it packages the plain build")
WITH_CONDA = "/conda/" in run("ldd", BIN / "ishap").stdout


@PLAIN_BUILD
def test_a_project_outside_the_checkout_finds_the_installed_library(client, fake, tmp_path):
    prefix, project = tmp_path / "prefix", shutil.copytree(ROOT / "examples/cpp", tmp_path / "cpp")
    run("cmake", "--install", BIN.parent, "--prefix", prefix)
    assert {path.name for path in (prefix / "bin").iterdir()} == {"ishap", "ishap-server"}
    run(
        "cmake",
        "-S",
        project,
        "-B",
        project / "build",
        "-G",
        "Ninja",
        f"-DCMAKE_PREFIX_PATH={prefix}",
    )
    run("cmake", "--build", project / "build")
    command = [project / "build/explain-one", client.address, fake().endpoint]
    assert run(*command, "m").stdout == "a b 5.5\nc 0.5\n"
    assert run(*command, "other", check=False).stderr.startswith("MODEL_NOT_FOUND: ")


@PLAIN_BUILD
@pytest.mark.skipif(
    WITH_CONDA, reason="a Debian package is built on Debian's libraries, not conda's"
)
def test_the_debian_package_explains(fake, write, tmp_path):
    run("cpack", "--config", BIN.parent / "CPackConfig.cmake", "-B", tmp_path)
    (package,) = tmp_path.glob("ishap_*.deb")
    depends = run("dpkg-deb", "--field", package, "Depends").stdout
    assert "libgrpc++" in depends and "xgboost" not in depends
    run("dpkg-deb", "--extract", package, tmp_path / "root")
    data = write("b.csv", "a,b,c\n0,0,0\n2,3,1\n")
    done = run(
        tmp_path / "root/usr/bin/ishap", "explain", *fake().flags, "--background", data, "--row", 2
    )
    assert "+3.00" in done.stdout


def test_generated_stubs(client, fake, tmp_path):
    run(
        *(
            "protoc",
            "-I",
            ROOT / "proto",
            f"--python_out={tmp_path}",
            f"--grpc_python_out={tmp_path}",
        ),
        *(
            f"--plugin=protoc-gen-grpc_python={shutil.which('grpc_python_plugin')}",
            "ishap/v1/explain.proto",
        ),
    )
    env = {**os.environ, "PYTHONPATH": str(tmp_path), "no_proxy": "127.0.0.1"}
    done = run(
        sys.executable,
        ROOT / "examples/generated_stubs.py",
        client.address,
        fake().endpoint,
        "m",
        env=env,
    )
    assert done.stdout == "a b 5.5\nc 0.5\n"


def test_curl(start, fake):
    address = f"127.0.0.1:{start('--http-listen', '127.0.0.1:0').started['http_port']}"
    env = {**os.environ, "no_proxy": "127.0.0.1"}
    done = run(ROOT / "examples/curl.sh", address, fake().endpoint, "m", env=env)
    assert json.loads(done.stdout)["explanations"][0]["parts"][0]["value"] == 5.5


@pytest.mark.parametrize("module", [explain_pb2, open_inference_pb2, rich_status_pb2])
def test_the_python_clients_messages_are_up_to_date(tmp_path, module):
    """If this fails, run scripts/generate-python."""
    path = tmp_path / "descriptors"
    run("protoc", "-I", ROOT / "proto", f"--descriptor_set_out={path}", module.DESCRIPTOR.name)
    (current,) = FileDescriptorSet.FromString(path.read_bytes()).file
    committed = FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb)
    # protoc adds the JSON names to one of the two only.
    assert re.sub(r" *json_name: .*\n", "", str(current)) == str(committed)


@PLAIN_BUILD
@pytest.mark.skipif(not shutil.which("dpkg-query"), reason="the image takes glibc from Debian")
def test_the_images_files_are_few_and_enough(fake, tmp_path):
    root = tmp_path / "root"
    run(sys.executable, ROOT / "client/packaging/image_root.py", BIN, root)
    files = [path for path in root.rglob("*") if path.is_file()]
    assert sum(path.stat().st_size for path in files) < 120e6
    assert not any(bytes(ROOT / "build/conda") in path.read_bytes() for path in files)

    listed = json.loads((root / "usr/share/doc/ishap/sbom.cdx.json").read_text())["components"]
    (grpc,) = (
        each
        for each in listed
        if each["name"].startswith("libgrpc++" if not WITH_CONDA else "libgrpc")
    )
    assert run(BIN / "ishap-server", "--version").stdout.split()[-1] in grpc["version"]
    assert "libc6" in {each["name"] for each in listed}
    assert all(any((root / "usr/share/doc" / each["name"]).iterdir()) for each in listed)
    if os.geteuid() != 0:
        pytest.skip("running the programs inside needs root, for chroot")
    (root / "b.csv").write_text("a,b,c\n0,0,0\n2,3,1\n", "utf-16")
    # Every container runtime provides this device, but a container may not make one.
    (root / "dev").mkdir()
    (root / "dev/urandom").write_bytes(os.urandom(1 << 16))
    inside = ["/usr/sbin/chroot", "--userspec=65532:65532", root]
    done = run(
        *inside, "/usr/bin/ishap", "explain", *fake().flags, "--background=/b.csv", "--row=2"
    )
    assert "+3.00" in done.stdout and run(*inside, "/usr/bin/ishap-server", "--version").stdout
