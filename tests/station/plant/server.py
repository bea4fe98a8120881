"""A throw-away PostgreSQL server, in a temporary folder and on a loopback port."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path

PASSWORD = "tr0ub4dor/&@3"
# PostgreSQL refuses to run as root.
_OWNER = "postgres" if os.name == "posix" and os.geteuid() == 0 else None
_NUMBERS = count(1)


def find_programs() -> Path | None:
    on_path = [Path(found)] if (found := shutil.which("initdb")) else []
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), reverse=True)
    folders = (initdb.parent for initdb in on_path + debian)
    return next((folder for folder in folders if shutil.which("pg_ctl", path=folder)), None)


@dataclass
class Server:
    programs: Path
    folder: Path
    port: int
    running: bool = False

    def start(self):
        self.run("pg_ctl", "start", "--wait", "--timeout=120", "--log", self.folder / "log")
        self.running = True

    def stop(self):
        """As in a crash: connections are cut, and the next start has to recover."""
        self.run("pg_ctl", "stop", "--wait", "--mode=immediate")
        self.running = False

    def connect(self, database="postgres"):
        import psycopg

        return psycopg.connect(self.url(database), password=PASSWORD, autocommit=True)

    def url(self, database):
        return f"postgresql://regrade@127.0.0.1:{self.port}/{database}"

    def new_database(self, options=""):
        name = f"plant{next(_NUMBERS)}"
        with self.connect() as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return name

    def run(self, program, *arguments):
        # To a file: on Windows the server would inherit a pipe, and keep it open.
        with tempfile.TemporaryFile("w+") as output:
            done = subprocess.run(
                [self.programs / program, *arguments, "--pgdata", self.folder / "data"],
                cwd=self.folder,
                user=_OWNER,
                stdout=output,
                stderr=output,
            )
            output.seek(0)
            assert done.returncode == 0, output.read()


@contextmanager
def throw_away_server(programs, *settings):
    with tempfile.TemporaryDirectory(prefix="regrade-plant-") as name:
        folder = Path(name)
        (folder / "password").write_text(PASSWORD)
        if _OWNER:
            for path in (folder, folder / "password"):
                shutil.chown(path, _OWNER)
        server = Server(programs, folder, 0)
        options = "--username=regrade --auth=scram-sha-256 --encoding=UTF8 --no-locale --no-sync"
        server.run("initdb", *options.split(), "--pwfile", folder / "password")
        with socket.create_server(("127.0.0.1", 0)) as probe:
            server.port = probe.getsockname()[1]
        own = ["listen_addresses = '127.0.0.1'", "unix_socket_directories = ''"]
        with (folder / "data" / "postgresql.conf").open("a") as file:
            file.write("\n".join([*own, f"port = {server.port}", *settings, ""]))
        server.start()
        try:
            yield server
        finally:
            if server.running:
                server.stop()
