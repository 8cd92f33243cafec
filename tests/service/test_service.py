"""`trenchwatch run` as a process, on real Mosquitto, InfluxDB and SMTP."""

import json
import resource
import signal
import time
from contextlib import contextmanager

import pytest
import trustme

from tests.analysis.checks.test_trench import as_payloads, recording
from tests.conftest import need
from tests.fault_run import fault_run
from tests.rig import command
from tests.servers import PASSWORD, Gateway, Mailbox, Trenchwatch, client, free_port, wait_for
from tests.sites import EXAMPLES, example, trench_site


def quiet(count, first=0):
    return [{"time": 1_775_000_000 + n, "pressure_kpa": 189.0} for n in range(first, first + count)]


def raise_alarm(broker):
    now = time.time()
    broker.publish("shaft", "SL1", [{"time": now - 20, "level_m": 2}])
    broker.publish("shaft", "EMX", [{"time": now - 10, "panel": "S1"}])
    broker.publish("shaft", "P25", [{"time": now - 20, "pressure_kpa": 189}, {"time": now, "pressure_kpa": 223}])


@pytest.fixture
def site(write):
    return write("site.toml", trench_site(interval_s=10**7))


@pytest.fixture
def service(tmp_path, site, broker):
    with Trenchwatch(tmp_path / "service", site, "--mqtt", broker.url) as running:
        yield running


def test_the_whole_path_on_real_servers(tmp_path, broker, influx, mailbox, gateway):
    recorded = recording(4655)
    options = (
        "--mqtt",
        broker.url,
        "--influx",
        influx.url,
        "--smtp",
        mailbox.url,
        "--sms",
        gateway.sms_url,
        "--interval",
        1,
    )
    with Trenchwatch(tmp_path / "service", EXAMPLES / "shaft.toml", *options) as service:
        # The cutter's come first. Until they name a panel, a rise counts as groundwater and alarms the head.
        for name, payloads in reversed(as_payloads(recorded).items()):
            broker.publish("shaft", name, payloads)
        replayed = command("replay", EXAMPLES / "shaft.toml", EXAMPLES / "shaft.csv", "--json").json["passes"]
        wait_for(lambda: service.api("shaft/passes") == replayed, "the passes of a replay")
        wait_for(lambda: influx.count("pressure_kpa") == 3 * len(recorded), "the readings in InfluxDB")
        worst = 'SELECT max("value") FROM results WHERE "check" = \'pore_pressure_ratio\''
        wait_for(
            lambda: [round(row["max"], 2) for row in influx.rows(worst)] == [0.76], "Takagi's largest ratio in InfluxDB"
        )
        wait_for(lambda: any("WARNING Launch shaft ring/P25" in m["Subject"] for m in mailbox.messages), "the email")
        wait_for(lambda: any(text.startswith("WARNING Launch shaft ring/P25") for text in gateway.texts()), "the SMS")
        assert gateway.requests[0]["path"].replace("%2B", "+") == "/sms/+15555550100"
        assert service.stop() == 0 and PASSWORD not in service.log() and "Traceback" not in service.log()


def test_killed_between_receipt_and_commit_each_reading_is_stored_once(service, broker):
    # With every write failing, whatever it receives stays uncommitted.
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    broker.publish("shaft", "P25", quiet(300))
    wait_for(
        lambda: "cannot be written" in service.http.get("/healthz").text, "it to hold readings that it cannot commit"
    )
    service.kill()
    assert service.count_pressures() == 0
    service.start()
    assert wait_for(lambda: service.count_pressures() == 300)


def test_5000_readings_published_while_it_is_stopped_all_arrive_even_across_a_broker_restart(service, broker):
    assert service.stop() == 0
    broker.publish("shaft", "P25", quiet(5000))
    broker.stop()
    broker.start()
    service.start()
    assert wait_for(lambda: service.count_pressures() == 5000)


def test_2000_unreadable_payloads_and_an_oversized_one_are_counted_and_the_next_is_stored(service, broker):
    broker.publish("shaft", "P25", [b"{oops"] * 2000)
    logger = client(broker.port, "shaft")
    logger.publish("trenchwatch/shaft/P25", b"1" * 3_000_000, 1).wait_for_publish()
    logger.loop_stop()
    broker.publish("shaft", "P25", quiet(1))
    wait_for(lambda: service.metric("readings_stored_total") == 1)
    kept = service.api("shaft/refusals")
    assert (service.metric("readings_refused_total"), len(kept)) == (2001, 500)
    assert "over 1 MB" in kept[0]["reason"] and "broken JSON" in kept[1]["reason"]


def test_a_site_added_at_a_restart_and_a_wiped_broker_both_get_subscriptions(service, broker, write):
    service.stop()
    service.command.append(str(write("second.toml", trench_site("underpass"))))
    service.start()
    broker.publish("underpass", "P25", quiet(1))
    wait_for(lambda: service.count_pressures() == 1)
    broker.kill()
    (broker.folder / "data" / "mosquitto.db").unlink(missing_ok=True)
    assert "MQTT broker" in wait_for(lambda: service.http.get("/healthz").json()["reason"])
    broker.start()
    wait_for(service.ready)
    broker.publish("shaft", "P25", quiet(1))
    assert wait_for(lambda: service.count_pressures() == 2)


def test_repeats_and_retained_messages_add_nothing_and_do_not_look_fresh(tmp_path, write, broker):
    with Trenchwatch(
        tmp_path / "service", write("site.toml", trench_site()), "--mqtt", broker.url, "--interval", 0.5
    ) as service:
        now = time.time()
        for _ in range(2):
            broker.publish("shaft", "SL1", [{"time": now - 1000, "level_m": 2}])
            broker.publish("shaft", "EMX", [{"time": now - 950, "panel": "S1"}])
            broker.publish(
                "shaft",
                "P25",
                [{"time": now - 1000, "pressure_kpa": 189}, {"time": now - 900, "pressure_kpa": 223}],
                "-r",
            )
        broker.publish("shaft", "SL1", [{"level_m": 2}], "-r")
        wait_for(lambda: service.metric("readings_stored_total") == 5 and service.api("shaft/alerts"))
        service.stop()
        service.start()
        wait_for(
            lambda: service.metric("readings_repeated_total") >= 1 and service.metric("readings_refused_total") == 1
        )
        assert service.metric("readings_stored_total") == 0 and len(service.api("shaft/alerts")) == 1
        assert service.api("shaft/checks")[0]["level"] == "unknown"


def test_tls_and_a_wrong_password(tmp_path, site, broker):
    secure = f"mqtts://trenchwatch:{PASSWORD}@127.0.0.1:{broker.tls_port}"
    with Trenchwatch(tmp_path / "good", site, "--mqtt", secure, "--mqtt-ca", broker.ca) as service:
        broker.publish("shaft", "P25", quiet(3000))
        wait_for(lambda: service.count_pressures() == 3000)
    for name, url, words in (
        ("untrusted", secure, "CERTIFICATE_VERIFY_FAILED"),
        ("wrong", broker.url.replace(PASSWORD, "hunter2"), "Not authorized"),
    ):
        service = Trenchwatch(tmp_path / name, site, "--mqtt", url).start(wait=False)
        try:
            wait_for(lambda: words in service.http.get("/healthz").text, words)  # noqa: B023
        finally:
            service.kill()
        assert "hunter2" not in service.log()


def test_our_mosquitto_configuration_wants_a_password_and_keeps_each_login_to_its_site(service, broker):
    with pytest.raises(ConnectionError):
        client(broker.port)
    other = client(broker.tls_port, "underpass", tls=broker.ca)
    other.publish("trenchwatch/shaft/P25", json.dumps(quiet(1)), 1).wait_for_publish()
    other.loop_stop()
    broker.publish("shaft", "P25", quiet(2, first=5))
    wait_for(lambda: service.count_pressures() >= 2)
    assert service.count_pressures() == 2


def test_the_embedded_broker_takes_passwords_and_tls_and_keeps_each_login_to_its_site(tmp_path, site, write):
    port, tls_port, authority = free_port(), free_port(), trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    options = ("--listen", f"127.0.0.1:{port}", "--listen-cert", tmp_path / "server.pem", "--listen-tls-port", tls_port)
    service = Trenchwatch(tmp_path / "service", site, write("other.toml", trench_site("other")), *options)
    command(
        "user", "add", "logger", "--role", "logger", "--site", "shaft", "--password", PASSWORD, "--data", service.data
    )
    with service:
        for login in ((), ("logger", "wrong")):
            with pytest.raises(ConnectionError):
                client(port, *login)
        logger = client(tls_port, "logger", tls=tmp_path / "ca.pem")
        logger.publish("trenchwatch/other/P25", json.dumps(quiet(1)), 1)
        for payload in quiet(500):
            sent = logger.publish("trenchwatch/shaft/P25", json.dumps(payload), 1)
        sent.wait_for_publish()
        # What it has acknowledged is committed, so not even a hard kill loses it.
        service.kill()
        logger.loop_stop()
    assert service.count_pressures() == 500 and "Traceback" not in service.log()
    assert "Refused from trenchwatch/other/P25: the login 'logger' may not publish to this topic" in service.log()


@contextmanager
def alarm_stuck_at_the_gateway(folder, site, broker, mailbox):
    with Gateway(lambda _: None) as gateway:
        options = ("--mqtt", broker.url, "--smtp", mailbox.url, "--sms", gateway.sms_url)
        with Trenchwatch(folder / "service", site, *options) as service:
            raise_alarm(broker)
            wait_for(lambda: gateway.requests, "the SMS to be on its way")
            yield service, gateway


def test_killed_between_a_change_of_level_and_its_message_it_sends_after_the_restart(tmp_path, site, broker):
    mailbox = Mailbox()
    with alarm_stuck_at_the_gateway(tmp_path, site, broker, mailbox) as (service, gateway):
        service.kill()
        gateway.answer = lambda _: (200, {})
        with mailbox:
            service.start()
            wait_for(lambda: mailbox.raw and len(gateway.requests) == 2)
        assert mailbox.messages[0]["Subject"].startswith("ALARM") and len(service.api("shaft/alerts")) == 1


def test_a_gateway_that_never_answers_holds_up_no_email_and_an_acknowledgement_outlives_a_kill(
    tmp_path, site, broker, mailbox
):
    with alarm_stuck_at_the_gateway(tmp_path, site, broker, mailbox) as (service, _):
        wait_for(lambda: any(m["status"] == "sent" for m in service.api("shaft/messages")))
        assert [m["attempts"] for m in service.api("shaft/messages") if m["channel"] == "sms"] == [0]
        service.http.post("/api/v1/sites/shaft/alerts/1/acknowledge", json={"name": "Foreman"}).raise_for_status()
        service.kill()
        service.start()
        assert service.api("shaft/alerts/open")[0]["acknowledged"]["by"] == "Foreman"
        assert len(service.api("shaft/messages")) == 2


def test_after_a_pause_it_catches_up(service, broker):
    service.process.send_signal(signal.SIGSTOP)
    raise_alarm(broker)
    service.process.send_signal(signal.SIGCONT)
    assert wait_for(lambda: service.api("shaft/alerts"))[0]["level"] == "alarm"


def test_a_second_service_on_the_folder_is_refused_and_a_backup_needs_no_stop(service, site, broker, tmp_path):
    second = Trenchwatch(service.folder, site, "--mqtt", broker.url).start(wait=False)
    assert second.process.wait(60) == 2 and "another trenchwatch is running" in second.log()
    raise_alarm(broker)
    wait_for(lambda: service.api("shaft/alerts"))
    assert command("backup", tmp_path / "backup", "--data", service.data).code == 0
    assert command("restore", tmp_path / "backup", "--data", tmp_path / "restored" / "data").code == 0
    service.stop()
    with Trenchwatch(tmp_path / "restored", site, "--mqtt", broker.url) as restored:
        assert restored.api("shaft/alerts/open")[0]["level"] == "alarm" and restored.count_pressures() == 2


def test_the_service_fits_a_forecast_in_another_process_and_keeps_it(rig, write):
    site = rig(example("underpass"), now=1_779_030_000_000)
    lines = (EXAMPLES / "underpass.csv").read_text().splitlines()[:410]
    command("import", site.paths[0], write("a.csv", "\n".join(lines) + "\n"), "--data", site.settings.data)
    site.run()
    site.service.slow_jobs()
    site.restart()
    site.run()
    assert "Review stage 3 before digging past" in site.texts()[0]
    site.service.slow_jobs()
    assert len(site.trail("forecast made")) == 1
    trial = site.browser().get("/sites/underpass/try?section=I&stage=3&dig=6.5")
    assert trial.status_code == 200 and "Dug to 6.50 m" in trial.text


def test_a_short_run_of_faults_loses_nothing(tmp_path):
    need("mosquitto", "influxd")
    found = fault_run(tmp_path, seed=1, kills=4)
    assert found["accepted"] == found["journal"] == found["influx"] and len(found["accepted"]) > 1000
    assert found["undelivered"] == [] and found["alarms"] == 7
