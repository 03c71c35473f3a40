"""A PostgreSQL cluster of the tests' own, on loopback."""

import os
import secrets
import shutil
import subprocess
import tempfile
from pathlib import Path

import psycopg

from benchmarks.harness import free_port


def find_binaries():
    on_path = [Path(found).resolve()] if (found := shutil.which("initdb")) else []
    candidates = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), *on_path]
    return next((initdb.parent for initdb in candidates if (initdb.parent / "pg_ctl").exists()), None)


class Postgres:
    def __init__(self, binaries):
        self._binaries = binaries
        # PostgreSQL refuses to run as root, and another user cannot enter pytest's folders.
        self._user = "nobody" if os.geteuid() == 0 else None
        self._folder = Path(tempfile.mkdtemp(prefix="quantail-postgres-"))
        self.password = secrets.token_hex(12)
        (self._folder / "password").write_text(self.password)
        if self._user:
            for path in (self._folder, self._folder / "password"):
                shutil.chown(path, self._user)
        self._port = free_port()
        self._run("initdb", "--username=quantail", "--pwfile=password", "--auth=md5", "--no-sync", "--encoding=UTF8")

    def start(self):
        options = f"-p {self._port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off"
        self._run("pg_ctl", "start", "--wait", "--timeout=120", "--log=log", f"--options={options}")

    def crash(self):
        """Stop with no checkpoint, so that the next start is a recovery."""
        self._run("pg_ctl", "stop", "--mode=immediate")

    def remove(self):
        if (self._folder / "data/postmaster.pid").exists():
            self.crash()
        shutil.rmtree(self._folder)

    def new_database(self, options=""):
        name = f"jobs_{secrets.token_hex(4)}"
        self.execute(f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def execute(self, statement):
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(statement)

    def url(self, database):
        return f"postgresql://quantail:{self.password}@127.0.0.1:{self._port}/{database}"

    def _run(self, program, *arguments):
        command = [self._binaries / program, "--pgdata=data", *arguments]
        environment = {"PATH": os.defpath, "LC_ALL": "C"}
        done = subprocess.run(command, cwd=self._folder, user=self._user, env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
