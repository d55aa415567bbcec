"""Fetching Verilator on first use, from a stand-in for conda-forge on this machine."""

import os
import re
import shutil
import ssl
import subprocess
import sys

import pytest
import trustme

from tapwright.gen.errors import ToolError
from tapwright.sim.tools import verilator
from tapwright.sim.tools.conda import fetch
from tapwright.sim.tools.conda.pinned import VERILATOR

from support.channel import VERILATOR_FILES, dead_address, served, write_channel
from support.front_door import cli, write_spec
from support.waiting import waited_for

FETCH = (
    "from tapwright.sim.tools.conda import fetch, pinned\n"
    "print('ready', flush=True)\n"
    "assert (fetch.fetched(pinned.VERILATOR, 'Wanted') / 'bin/verilator_bin').is_file()"
)


@pytest.fixture
def dead():
    with dead_address() as address:
        yield address


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch, dead):
    """A new user with no Verilator, whose only way off this machine is a proxy that is down."""
    for name in list(os.environ):
        if re.match(r"(?i)conda|mamba|pixi|rattler|xdg_|ssl_|tapwright_|.*_proxy$|.*_ca_bundle$", name):
            monkeypatch.delenv(name)
    settings = {"HOME": tmp_path / "my home", "https_proxy": dead, "no_proxy": "127.0.0.1"}
    for name, value in settings.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setattr(verilator, "_system_version", lambda program: None)
    monkeypatch.setitem(sys.modules, "verilator", None)
    settings["HOME"].mkdir()
    return settings["HOME"]


@pytest.fixture
def channel(tmp_path):
    return write_channel(tmp_path / "site")


@pytest.fixture
def mirror(channel):
    with served(channel.parent) as server:
        yield server


def version():
    return subprocess.check_output([verilator.find_verilator().program, "--version"], text=True)


def downloads(server):
    return sorted(path.rsplit("/")[-1] for path in server.requests if path.endswith(".tar.bz2"))


def installs():
    return [path.name for path in VERILATOR.folder.parent.glob("*")]


def test_the_first_use_says_what_it_fetches_and_the_second_needs_no_network(mirror, monkeypatch, capsys):
    monkeypatch.setenv("TAPWRIGHT_CONDA_CHANNEL", f"{mirror.url}/conda-forge")
    steps = []
    verilator.find_verilator(lambda *step: steps.append(step))
    printed = capsys.readouterr()
    assert printed.out == ""
    assert f"Fetching Verilator 5.052: 1 MB, once, into {VERILATOR.folder}" in printed.err
    assert steps[-1] == ("Fetching Verilator 5.052 (MB)", 1, 1)
    assert downloads(mirror) == ["libstdcxx-15-0.tar.bz2", "verilator-5.052-0.tar.bz2", "zlib-1.3-0.tar.bz2"]
    mirror.requests.clear()
    assert version() == f"Verilator of the stand-in, in {VERILATOR.folder}/share/verilator\n"
    assert (mirror.requests, capsys.readouterr().err) == ([], "")


def test_a_channel_may_be_a_folder_and_the_cache_may_move(channel, tmp_path, monkeypatch):
    monkeypatch.setenv("TAPWRIGHT_CONDA_CHANNEL", str(channel))
    monkeypatch.setenv("TAPWRIGHT_CACHE", str(tmp_path / "here"))
    version()
    shutil.rmtree(channel)
    monkeypatch.setenv("TAPWRIGHT_CACHE", str((tmp_path / "here").rename(tmp_path / "there")))
    assert f"in {tmp_path}/there/" in version()


def start_fetch():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    run = subprocess.Popen([sys.executable, "-c", FETCH], **pipes)
    assert run.stdout.readline() == "ready\n"
    return run


def test_of_runs_that_race_one_fetches_and_says_so(mirror, monkeypatch):
    monkeypatch.setenv("TAPWRIGHT_CONDA_CHANNEL", f"{mirror.url}/conda-forge")
    mirror.open.clear()
    runs = [start_fetch(), start_fetch()]
    waited_for(lambda: downloads(mirror))
    runs.append(start_fetch())
    mirror.open.set()
    printed = "".join(run.communicate()[1] for run in runs)
    assert [run.returncode for run in runs] == [0, 0, 0], printed
    assert (printed.count("MB, once"), len(downloads(mirror))) == (1, 3)


def test_a_run_killed_in_the_download_leaves_nothing_in_the_way(mirror, monkeypatch):
    monkeypatch.setenv("TAPWRIGHT_CONDA_CHANNEL", f"{mirror.url}/conda-forge")
    mirror.open.clear()
    with start_fetch() as run:
        waited_for(lambda: downloads(mirror))
        run.kill()
    mirror.open.set()
    assert "stand-in" in version()
    assert installs() == ["verilator-5.052"]


PIXI = '[mirrors]\n"https://conda.anaconda.org/conda-forge" = ["URL/conda-forge"]'


@pytest.mark.parametrize(
    "settings",
    [
        {".condarc": "channel_alias: URL"},
        {".condarc": "custom_channels: {conda-forge: 'URL'}\nchannel_alias: DEAD"},
        {".condarc": "channels: ['DEAD/bioconda', 'URL/conda-forge', defaults]"},
        {".config/conda/condarc.d/site.yml": "custom_multichannels: {conda-forge: ['URL/conda-forge']}"},
        {".mambarc": "mirrored_channels: {conda-forge: ['URL/conda-forge']}"},
        {".conda/condarc": "channel_alias: DEAD", ".condarc": "channel_alias: $SITE", "SITE": "URL"},
        {".condarc": "channel_alias: DEAD", "CONDA_CHANNEL_ALIAS": "URL"},
        {"CONDA_CHANNELS": "defaults,URL/conda-forge"},
        {".condarc": "channel_alias: DEAD", "TAPWRIGHT_CONDA_CHANNEL": "URL/conda-forge/"},
        {".pixi/config.toml": PIXI},
        {".config/rattler/config.toml": PIXI},
        # In these the mirror is the proxy, and the channel cannot be reached without it.
        {"CONDA_CHANNEL_ALIAS": "DEAD", "no_proxy": "", "http_proxy": "URL"},
        {".condarc": "channel_alias: DEAD\nproxy_servers: {http: 'URL'}", "no_proxy": ""},
        {
            ".pixi/config.toml": "proxy-config.http = 'URL'",
            "CONDA_CHANNEL_ALIAS": "DEAD",
            "no_proxy": None,
            "https_proxy": None,
        },
    ],
    ids=lambda settings: "+".join(settings),
)
def test_the_users_mirror_or_proxy_is_used(settings, mirror, dead, home, monkeypatch, capsys):
    for name, text in settings.items():
        if text is None:
            monkeypatch.delenv(name)
        elif name.startswith("."):
            (home / name).parent.mkdir(parents=True, exist_ok=True)
            (home / name).write_text(text.replace("URL", mirror.url).replace("DEAD", dead))
        else:
            monkeypatch.setenv(name, text.replace("URL", mirror.url).replace("DEAD", dead))
    assert "stand-in" in version()
    assert len(downloads(mirror)) == 3
    assert "Looking for Verilator 5.052 in http://127.0.0.1:" in capsys.readouterr().err


@pytest.mark.parametrize("trust", ["SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CONDA_SSL_VERIFY", "no check"])
def test_a_sites_own_certificate_is_refused_until_it_is_trusted(trust, channel, home, monkeypatch):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(home / "site.pem")
    with served(channel.parent, tls) as server:
        monkeypatch.setenv("TAPWRIGHT_CONDA_CHANNEL", f"{server.url}/conda-forge")
        with pytest.raises(ToolError, match="certificate"):
            version()
        if trust == "no check":
            (home / ".condarc").write_text("ssl_verify: False")
        else:
            monkeypatch.setenv(trust, str(home / "site.pem"))
        assert "stand-in" in version()


@pytest.mark.parametrize("command", ["setup", "run"])
def test_offline_the_status_is_3_with_the_commands_that_fix_it(command, tmp_path):
    arguments = [write_spec(tmp_path), "-o", tmp_path / "out", "--seeds", 4, "-j", 2] * (command == "run")
    ran = cli(command, *arguments, "--json")
    assert (ran.status, ran.json["exit_status"]) == (3, 3)
    for fix in ("tapwright setup", "TAPWRIGHT_CONDA_CHANNEL=", "pip install verilator", "--simulator icarus"):
        assert fix in ran.json["error"]
    assert (ran.err.count("Looking for"), "Traceback" in ran.err, installs()) == (1, False, [])


def test_a_server_that_never_answers_is_given_up(monkeypatch):
    monkeypatch.setattr(fetch, "_PATIENCE_SECONDS", 1)
    with dead_address(silent=True) as address:
        monkeypatch.setenv("TAPWRIGHT_CONDA_CHANNEL", address)
        with pytest.raises(ToolError, match="nothing arrived for 1 s"):
            version()


def test_passwords_and_tokens_stay_out_of_the_log(dead, monkeypatch):
    monkeypatch.setenv("TAPWRIGHT_CONDA_CHANNEL", dead.replace("//", "//me:secret@") + "/t/secret/forge")
    ran = cli("setup")
    assert (ran.status, "/forge" in ran.err, "secret" in ran.err) == (3, True, False)


def test_a_package_that_is_not_as_the_index_says_is_refused(mirror, channel, monkeypatch):
    monkeypatch.setenv("TAPWRIGHT_CONDA_CHANNEL", f"{mirror.url}/conda-forge")
    shutil.copy(channel / "noarch/verilator-9.0-0.tar.bz2", channel / "noarch/verilator-5.052-0.tar.bz2")
    with pytest.raises(ToolError, match="could not be fetched"):
        version()
    assert installs() == []


def test_a_build_that_cannot_run_here_is_not_kept(tmp_path, monkeypatch):
    broken = VERILATOR_FILES | {"bin/verilator_bin": "#!/bin/sh\necho no such library; exit 127"}
    monkeypatch.setenv("TAPWRIGHT_CONDA_CHANNEL", write_channel(tmp_path, broken).as_uri())
    with pytest.raises(ToolError, match="does not run here:\nno such library"):
        version()
    assert installs() == []


@pytest.mark.parametrize(
    ("condarc", "message"), [("offline: true", "say `offline`"), ("a: b\nc: [", r"\.condarc, line 2, is not")]
)
def test_settings_that_stop_the_download(condarc, message, home):
    (home / ".condarc").write_text(condarc)
    with pytest.raises(ToolError, match=message):
        version()


def test_a_platform_without_a_build_is_told_what_else_works(monkeypatch):
    monkeypatch.setattr(fetch.platform, "machine", lambda: "riscv64")
    ran = cli("setup")
    assert ran.status == 3
    assert re.search(r"has none for \w+-riscv64(.|\n)*--simulator icarus", ran.err)


@pytest.mark.icarus
def test_building_and_icarus_fetch_nothing(mirror, tmp_path, monkeypatch):
    monkeypatch.setenv("TAPWRIGHT_CONDA_CHANNEL", f"{mirror.url}/conda-forge")
    assert cli("build", write_spec(tmp_path), "-o", tmp_path / "out").status == 0
    assert cli("verify", tmp_path / "out", "--simulator", "icarus", "--samples", 100).status == 0
    assert (mirror.requests, installs()) == ([], [])


def test_setup_fetches_and_prints_only_json(channel, monkeypatch):
    monkeypatch.setenv("TAPWRIGHT_CONDA_CHANNEL", channel.as_uri())
    for name in ("YOSYS", "NEXTPNR_ECP5", "NEXTPNR_ICE40"):
        monkeypatch.setenv(name, sys.executable)  # which states a version, and has nothing to compile
    ran = cli("setup", "--json")
    program = str(VERILATOR.folder / "bin/verilator")
    assert ran.json["tools"]["verilator"] == {"version": "5.052", "source": "conda-forge", "path": program}
    assert ran.json["tools"]["yosys"]["version"] == sys.version.split()[0]
    assert "MB, once" in ran.err
    line = cli("setup").out.splitlines()[-1]
    assert (
        subprocess.check_output(["sh", "-c", f"{line}; command -v verilator"], text=True).strip() == program
    )
