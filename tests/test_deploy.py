"""What can be checked of deploy/ and of installing, with no Docker engine or cluster."""

import os
import re
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import sysconfig
import venv
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from tests.conftest import need
from tests.servers import PASSWORD, ROOT, Mosquitto, Trenchwatch, client, wait_for
from tests.sites import trench_site

DEPLOY = ROOT / "deploy"


def test_compose_pins_every_image_checks_health_and_has_no_default_password():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    for service in services.values():
        assert re.search(r":\d+\.\d+\.\d+$", service["image"]) and "healthcheck" in service
        for name, value in service.get("environment", {}).items():
            assert not re.search("PASSWORD|TOKEN", name) or ":?" in value or value in ("", f"${{{name}:-}}")
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    assert re.search(r"^FROM python:\d+\.\d+\.\d+", dockerfile, re.M) and "\nUSER 10001" in dockerfile


def test_compose_passes_on_every_option_and_builds_its_image_once():
    """By the Compose specification, `environment` overrides `env_file`. So an option named there must defer to it."""
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    service = services["trenchwatch"]
    assert service["env_file"] == ".env" and "--" not in service["command"][0]
    for name, value in service["environment"].items():
        assert re.match(rf"\$\{{{name}:?-", value) if name.startswith("TRENCHWATCH_") else value == ""
    assert [name for name, one in services.items() if "build" in one] == ["trenchwatch"]
    assert (services["dashboards"]["image"], services["dashboards"]["pull_policy"]) == (service["image"], "never")


def test_the_manual_has_mosquitto_signalled_from_inside_and_that_loads_a_new_login(broker):
    """Docker takes any `kill` as a stop by hand, and then does not restart the container: moby/moby, 41302."""
    manual = (ROOT / "docs/deploying.md").read_text()
    assert not re.search(r"^docker (compose )?kill", manual, re.M)
    (name,) = re.findall(r"^docker compose exec mosquitto kill -(\w+) 1$", manual, re.M)
    subprocess.run(["mosquitto_passwd", "-b", broker.folder / "secrets/passwords", "new-site", PASSWORD], check=True)
    broker.process.send_signal(signal.Signals[f"SIG{name}"])
    logger = wait_for(lambda: client(broker.port, "new-site"), "the new login")
    assert logger.is_connected()
    logger.disconnect()
    logger.loop_stop()


def strict_handshake(folder, authority, certificate, key, host):
    """With Mosquitto, and the flags of Python 3.13's default context. Returns the names in the certificate."""
    context = ssl.create_default_context(cafile=authority)
    context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
    broker = Mosquitto(folder)
    shutil.copy(certificate, folder / "secrets/server.crt")
    shutil.copy(key, folder / "secrets/server.key")
    with broker:
        plain = wait_for(lambda: socket.create_connection(("127.0.0.1", broker.tls_port), 10))
        with plain, context.wrap_socket(plain, server_hostname=host) as secured:
            return [name for _, name in secured.getpeercert()["subjectAltName"]]


@pytest.mark.parametrize(("host", "entry"), [("broker.example.org", "DNS:"), ("192.0.2.7", "IP Address:")])
def test_up_sh_keeps_its_secrets_refuses_another_host_and_passes_strict_tls(tmp_path, write, host, entry):
    """Against a stand-in for docker that does nothing."""
    need("openssl", "mosquitto")
    shutil.copy(DEPLOY / "up.sh", tmp_path)
    write("docker", "#!/bin/sh\n").chmod(0o755)

    def up(sites, name):
        (tmp_path / sites).mkdir()
        environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
        done = subprocess.run([tmp_path / "up.sh", tmp_path / sites, name], env=environment, capture_output=True)
        return done.returncode, (tmp_path / ".env").read_text().splitlines()

    code, (_, *passwords) = up("old", host)
    assert code == 0 and len({line.partition("=")[2] for line in passwords}) == 5
    assert up("new", host) == (0, [f"SITES='{tmp_path / 'new'}'", *passwords])
    assert up("other", "other.example.org")[0] == 2
    show = ["openssl", "x509", "-noout", "-text", "-in", tmp_path / "secrets/server.crt"]
    assert entry + host in subprocess.check_output(show, text=True)

    authority, key = tmp_path / "secrets/server.crt", tmp_path / "secrets/server.key"
    assert strict_handshake(tmp_path / "broker", authority, authority, key, host) == [host]
    # Strict checks of an authority apply only once it has signed another certificate.
    signed = tmp_path / "signed.crt"
    request = subprocess.check_output(["openssl", "req", "-new", "-key", key, "-subj", "/CN=other"])
    extensions = write("extensions", "subjectAltName = DNS:other\nauthorityKeyIdentifier = keyid:always\n")
    sign = ["openssl", "x509", "-req", "-CA", authority, "-CAkey", key, "-set_serial", "2", "-extfile", extensions]
    subprocess.run([*sign, "-out", signed], input=request, check=True, capture_output=True)
    assert strict_handshake(tmp_path / "other-broker", authority, signed, key, "other") == ["other"]


def test_the_systemd_unit_is_valid_and_hardened(tmp_path):
    need("systemd-analyze")
    unit = tmp_path / "trenchwatch.service"
    unit.write_text((DEPLOY / unit.name).read_text().replace("/opt/trenchwatch/bin/trenchwatch", sys.executable))
    assert (
        subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True).stderr.count(unit.name) == 0
    )
    # Its scale runs from 0, fully confined, to 100.
    subprocess.run(
        ["systemd-analyze", "security", "--offline=true", "--threshold=20", unit], check=True, capture_output=True
    )


def test_three_pods_share_a_broker_and_influxdb_and_losing_one_loses_nothing(tmp_path, influx, mailbox):
    """Each is started by the manifest's own command."""
    need("mosquitto", "mosquitto_pub")
    pod_spec = list(yaml.safe_load_all((DEPLOY / "kubernetes/trenchwatch.yaml").read_text()))[1]["spec"]["template"][
        "spec"
    ]
    names = [f"site{number}" for number in range(3)]
    with Mosquitto(tmp_path / "broker", names) as broker, ExitStack() as stack:
        pods = [Trenchwatch(tmp_path / name) for name in names]
        for number, (name, pod) in enumerate(zip(names, pods, strict=True)):
            (tmp_path / f"{number}-{name}.toml").write_text(
                trench_site(name, name=name, interval_s=3600, keys=", baseline_kpa = 189")
            )
            options = {
                "DATA": pod.data,
                "HTTP": f"127.0.0.1:{pod.port}",
                "MQTT": broker.url,
                "INFLUX": influx.url,
                "SMTP": mailbox.url,
            }
            pod.environment = {f"TRENCHWATCH_{key}": str(value) for key, value in options.items()}
            pod.environment |= {
                "POD": f"trenchwatch-{number}",
                "SITES": str(tmp_path),
                "DOMAIN": "example.org",
                "ADMIN_PASSWORD": "only-for-tests",
            }
            pod.environment["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
            pod.command = pod_spec["containers"][0]["command"]
            stack.enter_context(pod)
        pods[1].kill()
        for name in names:
            for instrument, payloads in (
                ("SL1", [{"level_m": 2}]),
                ("EMX", [{"panel": "S1"}]),
                ("P25", [{"pressure_kpa": 223}] * 50),
            ):
                broker.publish(name, instrument, payloads)

        def alarmed():
            return sorted(message["Subject"].split()[1] for message in mailbox.messages)

        wait_for(lambda: alarmed() == ["site0", "site2"])
        pods[1].start()
        wait_for(lambda: alarmed() == names and influx.count("pressure_kpa") == 150)
        assert [pod.metric("readings_stored_total") for pod in pods] == [52] * 3


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_when_installed_outside_the_checkout(tmp_path, source):
    """The new environment borrows this one's dependencies, and has its own trenchwatch."""
    need("git")
    project = tmp_path / "project"
    shutil.copytree(ROOT / "trenchwatch", project / "trenchwatch", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, project)
    if source == "git":
        script = "git init -q . && git add -A && git -c user.name=test -c user.email=test@example.org commit -qm Test"
        subprocess.run(script, shell=True, cwd=project, check=True)
        target = f"git+{project.as_uri()}"
    else:
        subprocess.run(
            [sys.executable, "-m", "build", "--wheel", "--no-isolation", project], check=True, capture_output=True
        )
        (target,) = project.glob("dist/*.whl")
    venv.create(tmp_path / "venv")
    python, packages = (
        tmp_path / "venv/bin/python",
        Path(sysconfig.get_path("purelib", vars={"base": tmp_path / "venv"})),
    )
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    subprocess.run(
        [python, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--ignore-installed", target],
        check=True,
        capture_output=True,
        cwd=tmp_path,
    )
    shutil.rmtree(project)
    demo = Trenchwatch(tmp_path / "demo", "--listen", "127.0.0.1:0", command="demo")
    demo.command[:3] = [tmp_path / "venv/bin/trenchwatch"]
    with demo:
        wait_for(lambda: demo.metric("readings_stored_total") > 0, "readings over MQTT")
        assert "Launch shaft" in demo.http.get("/").text and demo.http.get("/static/site.js").status_code == 200
        assert (packages / "trenchwatch/service/examples/shaft.csv").exists()
