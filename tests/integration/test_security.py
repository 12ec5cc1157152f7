"""TLS, SASL and ACLs, against one real broker with a listener of each kind."""

import asyncio
import ssl
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from aiokafka.conn import create_conn
from aiokafka.protocol.metadata import MetadataRequest
from confluent_kafka.admin import NewPartitions
from faust.transport.drivers.aiokafka import credentials_to_aiokafka_auth

from tests.support.broker import free_ports
from tests.support.certificates import KEY_PASSWORD
from tests.support.commands import COMMAND, clean_environment, json_lines, shiftwatch
from tests.support.data import interleaved, series, write_csv
from tests.support.deployment import Deployment, wait_until
from tests.support.principals import documented_acls, set_acls
from tests.support.secured import PASSWORD, secured_broker
from worker.config.settings import Settings
from worker.doctor.examination import examine
from worker.errors import ShiftwatchError
from worker.faust_bridge.credentials import credentials
from worker.kafka.acls import command_acls
from worker.kafka.cluster import Cluster
from worker.kafka.reading import TopicScan
from worker.kafka.sending import send_all
from worker.kafka.topics import existing_topic

CA = {"ca_file": "ca.crt"}
CLIENT = CA | {"cert_file": "client.crt", "key_file": "client.key"}
LOCKED = CLIENT | {"key_file": "encrypted.key"}
CLEAR = {"tls": False}
MECHANISMS = "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"


def sasl(mechanism="PLAIN", password=PASSWORD, user="admin"):
    return {"sasl_mechanism": mechanism, "username": user, "password": password}


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    with secured_broker(tmp_path_factory.mktemp("secured")) as broker:
        yield broker


@pytest.fixture
def app(secured, tmp_path, monkeypatch):
    """A super user's view. Certificates are in the current folder."""
    monkeypatch.chdir(secured.certificates)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    deployment = Deployment(secured.addresses["PLAINTEXT"], tmp_path)
    yield deployment
    deployment.close()


def settings_for(secured, listener, security, **others):
    """`localhost` is the TLS listener, under a name that its certificate lacks."""
    other_name = secured.addresses["TLS"].replace("127.0.0.1", "localhost")
    address = (secured.addresses | {"localhost": other_name})[listener]
    return Settings(bootstrap=address, security=security, **others)


def faust_connects(settings):
    """Whether Faust's client, given the worker's credentials, gets an answer."""

    async def ask():
        host, port = settings.servers.split(":")
        link = await create_conn(host, port, **credentials_to_aiokafka_auth(credentials(settings)))
        try:
            return bool((await link.send(MetadataRequest([]))).brokers)
        finally:
            link.close()

    return asyncio.run(ask())


def as_user(secured, app, user, *arguments, status=0):
    security = CA | sasl(user=user)
    variables = {f"SHIFTWATCH_SECURITY__{key.upper()}": value for key, value in security.items()}
    flags = "--bootstrap", secured.addresses["SASLTLS"], "--app-id", app.app_id
    result = shiftwatch(*arguments, *flags, status=status, **variables)
    assert PASSWORD not in result.stdout + result.stderr
    return result


def start_as(secured, app, user, *flags):
    (app.folder / "password").write_text(PASSWORD + "\n")
    security = CA | {"sasl_mechanism": "PLAIN", "username": user}
    security["password_file"] = str(app.folder / "password")
    return app.start(*flags, bootstrap=secured.addresses["SASLTLS"], security=security)


def test_both_clients_connect_in_every_mode(secured, app):
    modes = [
        ("TLS", CA),
        ("MUTUAL", CLIENT),
        ("MUTUAL", LOCKED | {"key_password": KEY_PASSWORD}),
        *[("SASL", CLEAR | sasl(mechanism)) for mechanism in MECHANISMS],
        *[("SASLTLS", CA | sasl(mechanism)) for mechanism in MECHANISMS],
        ("localhost", CA | {"verify_hostname": False}),
        ("localhost", {"verify_certificate": False}),
    ]
    name = app.topic("sensors", 1)

    def round_trip(number):
        settings = settings_for(secured, *modes[number])
        cluster, key = Cluster(settings), b"%d" % number
        topic = existing_topic(cluster, name)
        send_all(cluster, topic, [(key, b"1")])
        assert key in [record.key for record in TopicScan(cluster, topic).records()]
        return faust_connects(settings)

    with ThreadPoolExecutor(4) as pool:  # a new producer mostly waits
        assert all(pool.map(round_trip, range(len(modes))))


def test_both_clients_verify_against_the_systems_store_by_default(secured, app, monkeypatch):
    settings = settings_for(secured, "TLS", {"tls": True})
    with pytest.raises(ssl.SSLCertVerificationError, match="issuer"):
        faust_connects(settings)
    with pytest.raises(ssl.SSLCertVerificationError, match="Hostname mismatch"):
        faust_connects(settings_for(secured, "localhost", CA))
    monkeypatch.setenv("SSL_CERT_FILE", str(secured.certificates / "ca.crt"))
    assert faust_connects(settings)
    assert Cluster(settings).brokers == [secured.addresses["TLS"]]
    # A stated authority replaces the system's.
    pinned = settings_for(secured, "TLS", {"ca_file": "other-ca.crt"})
    with pytest.raises(ssl.SSLCertVerificationError):
        faust_connects(pinned)
    with pytest.raises(ShiftwatchError, match=r"not trusted by other-ca\.crt"):
        Cluster(pinned)


def test_each_refusal_is_quick_and_says_why(secured, app):
    stranger = CA | {"cert_file": "stranger.crt", "key_file": "stranger.key"}
    cases = [
        ("SASL", CLEAR | sasl(password="wrong-5e1d"), "refused the password of the user 'admin'"),
        ("SASLTLS", CA | sasl("SCRAM-SHA-512", "wrong-5e1d"), "refused the password"),
        ("TLS", {"tls": True}, "is not trusted by the system's trust store"),
        ("localhost", CA, "is not for the host name 'localhost'"),
        ("MISNAMED", CA, "sends its clients on to localhost.* is not for the host name"),
        ("MUTUAL", CA, "requires a client certificate"),
        ("MUTUAL", stranger, "refused the client certificate"),
        ("ONLYSCRAM", CLEAR | sasl(), "does not offer PLAIN, only SCRAM-SHA-512"),
        ("TLS", {}, "expects TLS"),
        ("MUTUAL", {}, "expects TLS"),
        ("SASL", {}, r"requires SASL \(PLAIN, SCRAM-SHA-256, SCRAM-SHA-512\)"),
        ("PLAINTEXT", CA, "does not use TLS"),
        ("SASL", sasl(), "does not use TLS"),
        ("TLS", CA | sasl(), "does not use SASL"),
    ]
    for listener, security, complaint in cases:
        began = time.monotonic()
        with pytest.raises(ShiftwatchError, match=complaint) as caught:
            Cluster(settings_for(secured, listener, security, broker_timeout=60))
        print(f"{(seconds := time.monotonic() - began):.1f} s: {caught.value}")
        assert seconds < 10
        assert "wrong-5e1d" not in str(caught.value)

    # One bad address among several is no refusal.
    servers = (f"127.0.0.1:{free_ports(1)[0]}", *map(secured.addresses.get, ("MUTUAL", "TLS")))
    assert Cluster(Settings(bootstrap=",".join(servers), security=CA)).brokers

    call = "run", "--topic", "t", "--bootstrap", secured.addresses["SASL"]
    security = sasl("SCRAM-SHA-256", "wrong-5e1d") | {"tls": "false"}
    variables = {f"SHIFTWATCH_SECURITY__{key.upper()}": value for key, value in security.items()}
    log = shiftwatch(*call, status=1, **variables).stderr
    assert "refused the password" in log
    assert "wrong-5e1d" not in log


def test_worker_alerts_over_mutual_tls_with_an_encrypted_key(secured, app):
    sensors = app.topic("sensors", 1)
    app.send(sensors, interleaved({"k": series(1, 200, [150])}))
    (app.folder / "phrase").write_text(KEY_PASSWORD + "\n")
    security = LOCKED | {"key_password_file": str(app.folder / "phrase")}
    flags = "--topic", sensors, "--warmup", 100
    worker = app.start(*flags, bootstrap=secured.addresses["MUTUAL"], security=security)
    app.wait_for_commit(sensors, 200)
    worker.stop()
    assert [alert["key"] for alert in app.raw_alerts()] == ["k"]
    assert KEY_PASSWORD not in worker.log


def test_commands_work_with_exactly_the_documented_acls(secured, app):
    def allowed(command, *arguments):
        user = command.split()[0]
        set_acls(app.admin, user, documented_acls(command, app.app_id))
        return as_user(secured, app, user, *command.split(), *arguments)

    sensors, reference = f"{app.app_id}.sensors", app.topic("reference", 1)
    app.send(reference, interleaved({"k": series(1, 600)}))
    live = write_csv(app.folder / "k.csv", series(2, 100, [50]))
    allowed("produce --create", 1, live, "--topic", sensors)
    allowed("calibrate", "--topic", reference)
    assert "is skipped" in allowed("calibrate --if-missing", "--topic", reference).stderr
    (model,) = json_lines(allowed("models list"))
    allowed("models publish", model["id"])

    # A changelog with too few partitions, so that Alter is used as well.
    app.topic(f"state.{sensors}", 1, cleanup_policy="compact")
    app.admin.create_partitions([NewPartitions(sensors, 2)])[sensors].result()
    app.send(sensors, [(b"k", b"not JSON")])
    set_acls(app.admin, "run", documented_acls("run", app.app_id))
    worker = start_as(secured, app, "run", "--topic", sensors)
    app.wait_for_commit(sensors, 101)
    worker.stop()
    assert "It has been grown" in worker.log
    assert PASSWORD not in worker.log
    assert len(app.read(f"{app.app_id}.dead-letters")) == 1

    assert [a["model"] for a in json_lines(allowed("alerts", "--no-follow"))] == [model["id"]]
    assert "starts afresh" in allowed("reset", "k", "--topic", sensors).stderr
    assert "lacks no ACL" in allowed("doctor", "--topic", sensors).stdout


def test_missing_acl_is_named(secured, app):
    sensors = app.topic("sensors", 1)
    app.send(sensors, interleaved({"k": series(1, 10)}))
    monitors = [{"topics": [sensors], "reference_topics": [f"{app.app_id}.reference"]}]
    security = CA | sasl(user="lacking")
    settings = settings_for(secured, "SASLTLS", security, app_id=app.app_id, monitors=monitors)

    # What the errors are made from agrees with the page.
    existing = {settings.changelog(sensors): 1, sensors: 2}
    for command in "run", "calibrate", "models show", "models withdraw", "reset", "alerts":
        word, flags = command.split()[-1], {"topic": sensors}
        needs = {a for found in ({}, existing) for a in command_acls(word, settings, flags, found)}
        assert needs == documented_acls(command, app.app_id)
    needs = set(command_acls("calibrate", settings, {"if_missing": True}, {}))
    assert needs == documented_acls("calibrate --if-missing", app.app_id)

    def doctor_names(acl):
        set_acls(app.admin, "lacking", everything - {acl})
        faults = [f.text for check, f in examine(settings) if check == "acls" and f.remedy]
        return [line.split(",")[0] for line in faults] == ["this principal lacks " + text(acl)]

    def text(acl):
        return "{} on the {} {!r}".format(*acl)

    everything = documented_acls("run", app.app_id)
    assert doctor_names(("Create", "topic", settings.models))
    for name in ("models", f"state.{sensors}"):
        app.topic(name, 1, cleanup_policy="compact")
    for name in ("alerts", "dead-letters"):
        app.topic(name, 1)
    needed = [acl for acl in sorted(everything) if acl[0] not in ("Create", "Alter")]
    assert [acl for acl in needed if not doctor_names(acl)] == []

    # A hidden topic, a refused write, and a denial that reaches Faust's consumer.
    set_acls(app.admin, "lacking", [("Describe", "topic", sensors)])
    log = as_user(secured, app, "lacking", "alerts", status=1).stderr
    assert text(("Read", "topic", settings.alerts)) in log
    file = write_csv(app.folder / "k.csv", series(2, 5))
    log = as_user(secured, app, "lacking", "produce", file, "--topic", sensors, status=1).stderr
    assert text(("Write", "topic", sensors)) in log
    set_acls(app.admin, "lacking", everything - {acl := ("Read", "group", app.app_id)})
    worker = start_as(secured, app, "lacking", "--topic", sensors)
    assert worker.process.wait(60) == 1
    assert f"lacks the ACLs: {text(acl)} (" in worker.log


def test_demo_hands_its_password_on_in_neither_files_nor_arguments(secured, app):
    set_acls(app.admin, "demo", documented_acls("demo", app.app_id))
    config, scratch = app.folder / "config.yaml", app.folder / "scratch"
    config.write_text("security: {ca_file: ca.crt, sasl_mechanism: PLAIN, username: demo}")
    scratch.mkdir()
    call = [*COMMAND, "demo", "--config", config, "--bootstrap", secured.addresses["SASLTLS"]]
    environment = clean_environment(SHIFTWATCH_SECURITY__PASSWORD=PASSWORD, TMPDIR=str(scratch))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(call, env=environment, text=True, **pipes) as demo:
        try:
            wait_until(lambda: demo.poll() or list(scratch.glob("*/data")), "the demo's worker")
            files = [path.read_text() for path in scratch.glob("*/*.*")]
            listing = subprocess.check_output(["ps", "-Aww", "-o", "ppid=,args="], text=True)
            output = demo.communicate(timeout=200)[0]
        finally:
            demo.terminate()
    assert "found 5 of 5 changes" in output
    children = [line for line in listing.splitlines() if line.split()[0] == str(demo.pid)]
    assert (len(files), len(children)) == (3, 1)
    assert not any(PASSWORD in text for text in (*files, *children, output))
    wait_until(lambda: not any("demo" in t for t in app.admin.list_topics().topics), "the clean-up")
