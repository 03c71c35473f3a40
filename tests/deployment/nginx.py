"""An nginx of the tests' own, on loopback, with the configuration that the manual gives."""

import os
import re
import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from benchmarks.harness import free_port
from tests.api.test_pool import eventually

MANUAL = Path(__file__).parents[2] / "docs/operations.md"
CONFIGURATION = """
daemon off; master_process off; pid nginx.pid; error_log error.log;
events {{}}
http {{
    access_log off;
    client_body_temp_path body; proxy_temp_path proxy;
    fastcgi_temp_path unused; uwsgi_temp_path unused; scgi_temp_path unused;
    server {{ listen 127.0.0.1:{port}; location / {{ return 410; }} {location} }}
}}
"""


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running_nginx(folder, service_url):
    """Yields the proxy's URL. The service is under /risk, and anything else is a 410."""
    if not (program := shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")):
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("nginx is not installed.")
    location = re.search(r"```nginx\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    port = free_port()
    configuration = CONFIGURATION.format(port=port, location=location.replace("http://127.0.0.1:8000", service_url))
    (folder / "nginx.conf").write_text(configuration)
    with subprocess.Popen([program, "-p", folder, "-c", "nginx.conf", "-e", "error.log"]) as process:
        try:
            eventually(lambda: process.poll() is not None or is_listening(port))
            assert process.poll() is None, (folder / "error.log").read_text()
            yield f"http://127.0.0.1:{port}"
        finally:
            process.kill()
