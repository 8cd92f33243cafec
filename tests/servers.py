"""Real servers on free loopback ports, for the tests and the benchmarks."""

import email
import email.policy
import gzip
import json
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import httpx
import trustme
from aiosmtpd.controller import Controller
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from trenchwatch.site.times import FOREVER
from trenchwatch.store.history import SiteHistory
from trenchwatch.store.journal import Journal

ROOT = Path(__file__).parent.parent
PASSWORD = "only-for-tests"


def program(name):
    return shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")


def free_port():
    """Below the range that the system hands out, so it stays free while its server restarts."""
    while True:
        port = random.SystemRandom().randrange(12_000, 32_000)
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


def wait_for(condition, what="it", seconds=60):
    """For another process to get there. Returns what the condition returned."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(OSError, httpx.HTTPError):
            if found := condition():
                return found
        time.sleep(0.05)
    raise TimeoutError(f"waited {seconds} s for {what}")


class Process:
    command: list
    environment: dict = {}

    def __init__(self, folder):
        self.folder, self.process = folder, None
        folder.mkdir(parents=True, exist_ok=True)

    def ready(self):
        socket.create_connection(("127.0.0.1", self.port), 1).close()
        return True

    def start(self, wait=True):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log, env=os.environ | self.environment)
        if wait:
            try:
                wait_for(lambda: self.process.poll() is not None or self.ready(), self.command[0])
            except TimeoutError:
                self.kill()
                raise
            assert self.process.poll() is None, self.log()
        return self

    def stop(self, how=signal.SIGTERM):
        if self.process and self.process.poll() is None:
            self.process.send_signal(how)
            try:
                self.process.wait(40)
            finally:
                self.process.kill()
        return self.process and self.process.returncode

    def kill(self):
        self.stop(signal.SIGKILL)

    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()


class Mosquitto(Process):
    """On the configuration in deploy/, with a login for the service and one for each site."""

    def __init__(self, folder, sites=("shaft", "underpass"), extra="", acl=""):
        super().__init__(folder)
        self.port, self.tls_port, authority = free_port(), free_port(), trustme.CA()
        for name in ("data", "secrets", "config"):
            (folder / name).mkdir()
        certificate, self.ca = authority.issue_cert("127.0.0.1"), folder / "ca.crt"
        authority.cert_pem.write_to_path(self.ca)
        certificate.cert_chain_pems[0].write_to_path(folder / "secrets/server.crt")
        certificate.private_key_pem.write_to_path(folder / "secrets/server.key")
        (folder / "secrets/passwords").write_text("".join(f"{name}:{PASSWORD}\n" for name in ("trenchwatch", *sites)))
        subprocess.run(["mosquitto_passwd", "-U", folder / "secrets/passwords"], check=True, capture_output=True)
        (folder / "config/acl").write_text((ROOT / "deploy/mosquitto/acl").read_text() + acl)
        text = (ROOT / "deploy/mosquitto/mosquitto.conf").read_text().replace("/mosquitto/", f"{folder}/")
        for usual, port in ((1883, self.port), (8883, self.tls_port)):
            text = text.replace(f"listener {usual}", f"listener {port} 127.0.0.1")
        (folder / "mosquitto.conf").write_text(text + extra + ("\nuser root\n" if os.geteuid() == 0 else "\n"))
        self.command = [program("mosquitto"), "-c", folder / "mosquitto.conf"]
        self.url = f"mqtt://trenchwatch:{PASSWORD}@127.0.0.1:{self.port}"

    def publish(self, site, instrument, payloads, *flags):
        """With mosquitto_pub, one message for each payload."""
        lines = b"".join((p if isinstance(p, bytes) else json.dumps(p).encode()) + b"\n" for p in payloads)
        login = ["-h", "127.0.0.1", "-p", str(self.port), "-u", site, "-P", PASSWORD]
        topic = ["-t", f"trenchwatch/{site}/{instrument}", "-q", "1", "-l"]
        subprocess.run(["mosquitto_pub", *login, *topic, *flags], input=lines, check=True, timeout=120)


def client(port, name=None, password=PASSWORD, tls=None):
    """A connected paho client. Raises ConnectionError if the broker turns it away."""
    made, answers = Client(CallbackAPIVersion.VERSION2), []
    made.on_connect = lambda *arguments: answers.append(arguments[3])
    made.max_inflight_messages_set(1000)
    made.reconnect_delay_set(1, 1)
    if name:
        made.username_pw_set(name, password)
    if tls:
        made.tls_set(str(tls))
    made.connect("127.0.0.1", port)
    made.loop_start()
    if wait_for(lambda: answers, "the broker's answer")[0].is_failure:
        made.loop_stop()
        raise ConnectionError(answers[0])
    return made


class InfluxDB(Process):
    def __init__(self, folder):
        super().__init__(folder)
        self.port = free_port()
        (folder / "influxdb.conf").write_text(
            f'reporting-enabled = false\nreporting-disabled = true\nbind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{folder}/meta"\n[data]\ndir = "{folder}/data"\nwal-dir = "{folder}/wal"\n'
            f"query-log-enabled = false\n[monitor]\nstore-enabled = false\n"
            f'[http]\nbind-address = "127.0.0.1:{self.port}"\nlog-enabled = false\n'
        )
        self.command = [program("influxd"), "-config", folder / "influxdb.conf"]
        self.server = f"http://127.0.0.1:{self.port}"
        self.url, self._http = f"{self.server}/trenchwatch", httpx.Client(timeout=60, trust_env=False)

    def ready(self):
        return self._http.get(f"{self.server}/ping").status_code == 204

    def answer(self, influxql):
        parameters = {"db": "trenchwatch", "q": influxql, "epoch": "ms"}
        return self._http.post(f"{self.server}/query", data=parameters).raise_for_status().json()["results"][0]

    def rows(self, influxql):
        found = self.answer(influxql).get("series", [])
        return [dict(zip(s["columns"], row, strict=True)) | s.get("tags", {}) for s in found for row in s["values"]]

    def count(self, field, where="time > 0"):
        return sum(row["count"] for row in self.rows(f'SELECT count("{field}") FROM readings WHERE {where}'))


class Trenchwatch(Process):
    def __init__(self, folder, *arguments, command="run"):
        super().__init__(folder)
        self.port, self.data = free_port(), folder / "data"
        self.url = f"http://127.0.0.1:{self.port}"
        options = ["--data", self.data, "--http", f"127.0.0.1:{self.port}"]
        self.arguments = [command, *map(str, [*arguments, *options])]
        self.command = [sys.executable, "-m", "trenchwatch", *self.arguments]
        self.http = httpx.Client(base_url=self.url, timeout=30, trust_env=False)

    def ready(self):
        return self.http.get("/healthz").status_code == 200

    def at_commit(self, commit):
        """Run the code of an earlier commit, which is taken from the git history."""
        archive = subprocess.run(["git", "archive", commit, "trenchwatch"], cwd=ROOT, check=True, capture_output=True)
        subprocess.run(["tar", "-x", "-C", self.folder], input=archive.stdout, check=True)
        self.environment = {"PYTHONPATH": str(self.folder), "PYTHONSAFEPATH": "1"}
        return self

    def api(self, path):
        return self.http.get(f"/api/v1/sites/{path}").raise_for_status().json()

    def pressures(self):
        """The instrument and time of each pressure in the journal, as another process finds them."""
        found = []
        with closing(Journal(self.data, create=False)) as journal:
            for (site,) in journal.query("SELECT DISTINCT site FROM series"):
                history = SiteHistory(journal, site)
                for name in history.names():
                    found += [(name, time) for time in history.read(name, "pressure_kpa", 0, FOREVER)[0]]
        return sorted(found)

    def count_pressures(self):
        return len(self.pressures())

    def metric(self, name):
        lines = self.http.get("/metrics").text.splitlines()
        return next(float(line.split()[-1]) for line in lines if line.startswith(f"trenchwatch_{name} "))


class Mailbox:
    """An SMTP server. `arrivals` has the time at which it accepted each message."""

    def __init__(self, **options):
        self.port, self.raw, self.arrivals, self._options, self._server = free_port(), [], [], options, None
        self.url = f"smtp://127.0.0.1:{self.port}"

    async def _accept(self, _server, _session, envelope):
        self.arrivals.append(time.time())
        self.raw.append(envelope)
        return "250 OK"

    @property
    def messages(self):
        return [email.message_from_bytes(item.content, policy=email.policy.default) for item in self.raw]

    def __enter__(self):
        # aiosmtpd reads every attribute of its handler at each connection, and `messages` parses all the mail.
        handler = SimpleNamespace(handle_DATA=self._accept)
        self._server = Controller(handler, "127.0.0.1", self.port, ready_timeout=30, **self._options)
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop()


class Gateway:
    """An HTTP server that records requests. `answer(request)` gives a status and a body, or None to hang."""

    def __init__(self, answer=lambda request: (200, {})):
        self.requests, self.answer, self._closing, gateway = [], answer, threading.Event(), self

        class Handler(BaseHTTPRequestHandler):
            def handle_any(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                body = (gzip.decompress(body) if self.headers["Content-Encoding"] == "gzip" else body).decode()
                request = {"method": self.command, "path": self.path, "headers": self.headers, "body": body}
                gateway.requests.append(request)
                if (found := gateway.answer(request)) is None:
                    gateway._closing.wait(60)
                    return
                content = b"" if found[0] == 204 else json.dumps(found[1]).encode()
                self.send_response(found[0])
                for name, value in {
                    "Content-Type": "application/json",
                    "Content-Length": len(content),
                    **dict(found[2:]),
                }.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(content)

            do_GET = do_POST = do_PUT = handle_any

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.port = self._server.server_port
        self.url, self.sms_url = f"http://127.0.0.1:{self.port}", f"json://127.0.0.1:{self.port}/sms/{{to}}"

    def texts(self):
        return [json.loads(request["body"])["message"] for request in self.requests]

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()
