"""The way to conda-forge from this machine, as the user's conda and mamba settings give it.

The installer's library reads pixi's and rattler's settings and the proxy variables itself. It does not read
``.condarc``, so this module turns that into a channel's address and environment variables.
"""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from tapwright.gen.errors import ToolError

_NAME = "conda-forge"
_PUBLIC_SERVER = "https://conda.anaconda.org"
_YES, _NO = ("true", "yes", "on", "1"), ("false", "no", "off", "0")

# The settings that matter here, each with its type once YAML's scalars are read as text.
_KEYS: dict[str, type] = {
    **dict.fromkeys(("channel_alias", "ssl_verify", "offline"), str),
    **dict.fromkeys(("channels", "default_channels"), list),
    **dict.fromkeys(("custom_channels", "custom_multichannels", "mirrored_channels", "proxy_servers"), dict),
}


@dataclass(frozen=True)
class Route:
    channel: str
    environment: dict[str, str]  # the proxies and certificates, as variables for the installer
    checks_certificates: bool
    offline: bool  # the user forbids the network


def find_route() -> Route:
    settings = _settings()
    channel = os.environ.get("TAPWRIGHT_CONDA_CHANNEL") or _channel(settings)
    if "://" not in channel:
        channel = Path(channel).expanduser().absolute().as_uri()
    verify = settings["ssl_verify"]
    return Route(
        channel.rstrip("/"),
        _proxies(settings["proxy_servers"], channel) | _certificates(verify),
        checks_certificates=verify.lower() not in _NO,
        offline=settings["offline"].lower() in _YES and not channel.startswith("file:"),
    )


def without_secrets(text: str) -> str:
    """`text` with the passwords and tokens in its addresses hidden, since it may go into a public log."""
    return re.sub(r"(://\S*?/t/)[^/\s]+", r"\1***", re.sub(r"(?<=://)[^/\s]+@", "***@", text))


def _channel(settings: dict[str, Any]) -> str:
    """The address that conda or mamba would use for conda-forge. Other channels are passed over."""
    mirrors = [
        *_listed(settings["mirrored_channels"].get(_NAME)),
        *(url for url in _listed(settings["custom_multichannels"].get(_NAME)) if "://" in url),
        *(f"{server.rstrip('/')}/{_NAME}" for server in _listed(settings["custom_channels"].get(_NAME))),
        *(
            url
            for url in _listed(settings["channels"] + settings["default_channels"])
            if re.search(rf"://.*/{_NAME}[^/]*/?$", url)
        ),
        f"{(settings['channel_alias'] or _PUBLIC_SERVER).rstrip('/')}/{_NAME}",
    ]
    return os.path.expandvars(mirrors[0])


def _listed(value: object) -> list[str]:
    return [
        each for each in (value if isinstance(value, list) else [value]) if each and isinstance(each, str)
    ]


def _proxies(servers: dict[str, Any], channel: str) -> dict[str, str]:
    host = re.sub(r".*@|:\d*$", "", "".join(channel.split("/")[2:3]))
    variables = {}
    for scheme in ("http", "https"):
        for proxy in _listed(servers.get(f"{scheme}://{host}") or servers.get(scheme)):
            variables[f"{scheme}_proxy"] = variables[f"{scheme.upper()}_PROXY"] = os.path.expandvars(proxy)
    return variables


def _certificates(verify: str) -> dict[str, str]:
    """``ssl_verify`` is yes, no, the system's store, or the path of the certificates to trust."""
    named = "" if verify.lower() in (*_YES, *_NO, "truststore", "<system>") else verify
    bundle = named or os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE")
    if not bundle:
        return {}
    bundle = os.path.abspath(os.path.expanduser(os.path.expandvars(bundle)))
    return {"SSL_CERT_DIR" if os.path.isdir(bundle) else "SSL_CERT_FILE": bundle}


def _settings() -> dict[str, Any]:
    """Every source merged as conda does: a later one wins, key by key, and its channels come first."""
    merged = {key: kind() for key, kind in _KEYS.items()}
    for source in (*map(_read, _files()), _variables("CONDA"), _variables("MAMBA")):
        for key, kind in _KEYS.items():
            value = source.get(key)
            if not isinstance(value, kind) or not value:
                continue
            if isinstance(value, dict):
                value = merged[key] | value
            elif isinstance(value, list):
                value = value + merged[key]
            merged[key] = value
    return merged


def _variables(program: str) -> dict[str, Any]:
    given = {key: os.environ.get(f"{program}_{key.upper()}", "") for key in _KEYS}
    return {key: re.findall(r"[^,\s]+", text) if _KEYS[key] is list else text for key, text in given.items()}


def _files() -> Iterator[Path]:
    """The files that conda and mamba read, from the weakest to the strongest."""
    variable, home = os.environ.get, os.path.expanduser("~")
    base = os.path.dirname(os.path.dirname(variable("CONDA_EXE", "")))
    config = variable("XDG_CONFIG_HOME") or f"{home}/.config"
    system = ("/etc/conda", "/var/lib/conda", variable("CONDA_ROOT") or base, variable("MAMBA_ROOT_PREFIX"))
    user = (f"{config}/conda", f"{config}/mamba", f"{home}/.conda", f"{home}/.mamba", home)
    for folder in map(Path, filter(None, (*system, *user, variable("CONDA_PREFIX") or sys.prefix))):
        yield from (folder / name for name in (".condarc", "condarc", ".mambarc", "mambarc"))
        if os.path.isdir(folder / "condarc.d"):
            yield from sorted(folder.glob("condarc.d/*.y*ml"))
    yield from map(Path, filter(None, (variable("CONDARC"), variable("MAMBARC"))))


def _read(file: Path) -> dict[str, Any]:
    try:
        document = yaml.load(file.read_bytes(), yaml.BaseLoader)
    except OSError:
        return {}
    except yaml.YAMLError as error:
        # Passing over it could go around the mirror that it names.
        line = f", line {mark.line + 1}," if (mark := getattr(error, "problem_mark", None)) else ""
        raise ToolError(f"{file}{line} is not valid YAML. Correct it.") from None
    return document if isinstance(document, dict) else {}
