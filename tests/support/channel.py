"""A stand-in for conda-forge: a channel of tiny packages, and servers for it on loopback."""

import hashlib
import io
import json
import socket
import tarfile
import threading
from contextlib import contextmanager
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

from tapwright.sim.tools.conda.pinned import VERILATOR

VERILATOR_FILES = {
    "bin/verilator": "#!/usr/bin/env perl\n",
    "bin/verilator_bin": '#!/bin/sh\necho "Verilator of the stand-in, in $VERILATOR_ROOT"\n',
    "share/verilator/include/verilated.mk": "CXX = x86_64-conda-linux-gnu-c++\n",
}


def write_channel(folder, verilator_files=VERILATOR_FILES):
    """Write ``folder/conda-forge``. It lacks Perl and a compiler, which the real Verilator also lists."""
    noarch = folder / "conda-forge" / "noarch"
    noarch.mkdir(parents=True)
    packages = [
        ("verilator", VERILATOR.version, ["libstdcxx >=15", "perl", "gxx_impl_linux-64"], verilator_files),
        ("verilator", "9.0", [], {"bin/newer": ""}),
        ("libstdcxx", "15", [], {"lib/libstdc++.so": ""}),
        ("zlib", "1.3", [], {"include/zlib.h": ""}),
    ]
    index = dict(_package(noarch, *package) for package in packages)
    (noarch / "repodata.json").write_text(json.dumps({"info": {"subdir": "noarch"}, "packages": index}))
    return noarch.parent


def _package(folder, name, version, depends, files):
    record = {"name": name, "version": version, "build": "0", "build_number": 0, "depends": depends}
    paths = [{"_path": path, "path_type": "hardlink"} for path in files]
    described = {"info/index.json": record, "info/paths.json": {"paths_version": 1, "paths": paths}}
    path = folder / f"{name}-{version}-0.tar.bz2"
    with tarfile.open(path, "w:bz2") as archive:
        for member, text in (files | {key: json.dumps(value) for key, value in described.items()}).items():
            header = tarfile.TarInfo(member)
            header.size, header.mode = len(text), 0o755
            archive.addfile(header, io.BytesIO(text.encode()))
    data = path.read_bytes()
    return path.name, record | {"size": len(data), "sha256": hashlib.sha256(data).hexdigest()}


@contextmanager
def served(folder, tls=None):
    """A web server for `folder`, with its `url` and the `requests` that it has had.

    As a proxy, it answers for any address from the same folder. It holds packages back while `open` is clear.
    """

    class Handler(SimpleHTTPRequestHandler):
        def translate_path(self, path):
            server.requests.append(path)
            if path.endswith(".tar.bz2"):
                server.open.wait()
            return str(folder / urlsplit(path).path.lstrip("/"))

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *arguments: None  # tests kill their clients
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.url = f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}"
        server.requests, server.open = [], threading.Event()
        server.open.set()
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.open.set()
            server.shutdown()


@contextmanager
def dead_address(silent=False):
    """An address that refuses connections, or takes them and never answers."""
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if silent:
            port.listen()
        yield f"http://127.0.0.1:{port.getsockname()[1]}"
