import os
import subprocess

import pytest
from typer.testing import CliRunner

from benchmarks.harness import SERVE
from quantail.cli import app


@pytest.mark.parametrize(
    ("arguments", "keys", "host"),
    [
        ([], "", "127.0.0.1"),
        (["--host", "::1"], "", "::1"),
        (["--host", "0.0.0.0"], "", None),
        (["--host", ""], " , ", None),
        (["--host", "0.0.0.0"], "a-key", "0.0.0.0"),
        (["--host", "0.0.0.0", "--allow-anonymous"], "", "0.0.0.0"),
    ],
)
def test_a_public_address_takes_a_key_or_the_flag(monkeypatch, arguments, keys, host):
    bound = []
    monkeypatch.setattr("quantail.api.pool.launch.prepare", lambda: None)
    monkeypatch.setattr("quantail.api.server.run_server", lambda _settings, host, _port: bound.append(host))
    result = CliRunner().invoke(app, ["serve", *arguments], env={"QUANTAIL_API_KEYS": keys})
    if host:
        assert bound == [host]
    else:
        assert (bound, result.exit_code) == ([], 2)
        assert "--allow-anonymous" in result.output


@pytest.mark.parametrize(("setting", "seconds"), [("", 620), ("75", 75)])
def test_the_keep_alive_is_a_setting_that_outlasts_a_proxys(monkeypatch, setting, seconds):
    given = {}
    for step in ("pool.launch.prepare", "server.configure_logging", "server.gc.freeze", "inline.InlineBudget.enforce"):
        monkeypatch.setattr(f"quantail.api.{step}", lambda *_: None)
    monkeypatch.setattr("uvicorn.run", lambda _app, **options: given.update(options))
    CliRunner().invoke(app, ["serve"], env={"QUANTAIL_KEEP_ALIVE_SECONDS": setting})
    assert given["timeout_keep_alive"] == seconds


@pytest.mark.parametrize("variable", ["QUANTAIL_POOL_SIZE", "QUANTAIL_MAX_LOSSES"])
def test_a_wrong_setting_is_named(variable):
    run = subprocess.run(SERVE, env=os.environ | {variable: "0"}, capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stderr) == (2, f"{variable}: Input should be greater than 0.\n")
