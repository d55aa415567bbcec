"""A program that installs conda packages into a folder, with py-rattler.

It runs in a process of its own, because the library takes proxies and certificates from the environment,
needs an event loop, and has threads that cannot be stopped. It reads one request as JSON on its standard
input. It prints ``FROM address``, then ``BYTES done total`` as the packages arrive, and the reason if it
fails.
"""

from __future__ import annotations

import asyncio
import json
import os
import shutil
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import rattler
from rattler.install import InstallerReporter


async def install(request: dict[str, Any]) -> None:
    prefix = Path(request["prefix"])
    downloads = prefix / "downloads"
    config = rattler.Config.load_from_default_locations("pixi")
    if not request["checks_certificates"]:
        config.set("tls-no-verify", "true")
    mirrors = {url.rstrip("/"): others for url, others in config.mirrors.items()}
    print("FROM", (mirrors.get(request["channel"]) or [request["channel"]])[0], flush=True)
    client = rattler.Client.from_config(config, max_retries=2)
    gateway = rattler.Gateway.from_config(config, downloads / "index", client)
    records = await _choose(request, gateway)
    sizes = {record.name.normalized: record.size or 0 for record in records}
    await rattler.install(
        records,
        prefix,
        downloads / "packages",
        client=client,
        execute_link_scripts=False,
        reporter=_Bytes(sizes),  # type: ignore[abstract]  # the other events need no handler
        alternative_target_prefix=request["written_prefix"],
    )
    shutil.rmtree(downloads, ignore_errors=True)


async def _choose(request: dict[str, Any], gateway: rattler.Gateway) -> list[rattler.RepoDataRecord]:
    """The packages to install. The ``bare`` one comes with its libraries, but not the programs it lists."""
    channels, platforms = (
        [request["channel"]],
        [rattler.Subdir(request["platform"]), rattler.Subdir("noarch")],
    )
    specs, bare = request["specs"], []
    if request["bare"]:
        found = await gateway.query(
            channels, platforms, [request["bare"]], recursive=False, channel_relations="disabled"
        )
        builds = [record for records in found for record in records]
        if not builds:
            raise LookupError(f"the channel has no {request['bare']} for {request['platform']}")
        bare = [max(builds, key=lambda record: (record.build_number, record.build))]
        specs += [need for need in bare[0].depends if need.startswith(("lib", "__"))]
    return bare + await rattler.solve(
        channels,
        specs,
        gateway,
        platforms,
        virtual_packages=rattler.VirtualPackage.detect(),
        channel_relations="disabled",
    )


class _Bytes(InstallerReporter):
    """Adds up the downloads, which run side by side. Each is known by its place in `sizes`."""

    def __init__(self, sizes: dict[str, int]) -> None:
        self._names, self._total, self._arrived = list(sizes), sum(sizes.values()), [0] * len(sizes)
        self._print()

    def on_populate_cache_start(self, operation: int, package_name: str) -> int:
        return self._names.index(package_name)

    def on_download_start(self, cache_entry: int) -> int:
        return cache_entry

    def on_download_progress(self, download_idx: int, progress: int, total: int | None) -> None:
        self._arrived[download_idx] = progress
        self._print()

    def _print(self) -> None:
        os.write(1, f"BYTES {sum(self._arrived)} {self._total}\n".encode())


def _give_up_on_silence(folder: str, seconds: float) -> NoReturn:
    """End the process once `folder` stops growing: a firewall that drops packets never gives an error.

    The library's own time-out bounds a whole request, and so would end a slow download that is going well.
    """
    last = 0
    while True:
        # A server that has answered once may be a mirror, which takes a while to get a large package.
        patience = seconds * 6 if last else seconds
        time.sleep(patience)
        size = 0
        for parent, _, names in os.walk(folder):
            with suppress(OSError):
                size += sum(os.lstat(os.path.join(parent, name)).st_size for name in names)
        if size == last:
            _end(1, f"nothing arrived for {patience:g} s")
        last = size


def _end(status: int, reason: str = "") -> NoReturn:
    print(reason, flush=True)
    os._exit(status)  # without waiting for the library's threads


def main() -> NoReturn:
    request = json.load(sys.stdin)
    watch = (request["prefix"], request["patience"])
    threading.Thread(target=_give_up_on_silence, args=watch, daemon=True).start()
    try:
        asyncio.run(install(request))
    except Exception as error:
        _end(1, str(error) or repr(error))
    _end(0)


if __name__ == "__main__":
    main()
