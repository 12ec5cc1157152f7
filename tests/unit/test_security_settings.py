from pathlib import Path

import pytest

from tests.support.broker import free_ports
from tests.support.certificates import KEY_PASSWORD, make_certificates
from tests.support.commands import shiftwatch
from worker.config.loading import load_security, load_settings, security_variables
from worker.config.security import Security
from worker.errors import UsageError
from worker.faust_bridge.credentials import credentials
from worker.kafka.security import security_options

SECRET = "s3cr3t"
USER = "sasl_mechanism: plain, username: u"
PAIR = "cert_file: client.crt, key_file"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = make_certificates(tmp_path_factory.mktemp("certificates"))
    files = {"secret": f"{SECRET} \r\n", "empty": "\n", "lines": f"{SECRET}\nb", "padded": " a"}
    for name in ("client.crt", "client.key"):
        lines = (folder / name).read_text().splitlines(keepends=True)
        files[f"cut-{name}"] = "".join(lines[:1] + lines[2:])
    for name, text in files.items():
        (folder / name).write_text(text)
    (folder / "binary").write_bytes(b"\x30\x82\xff" + SECRET.encode())
    return folder


@pytest.fixture
def load(folder, monkeypatch):
    monkeypatch.chdir(folder)

    def load(text, **variables):
        Path("config.yaml").write_text(text)
        environment = {f"SHIFTWATCH_SECURITY__{k.upper()}": v for k, v in variables.items()}
        return load_settings(Path("config.yaml"), environment, {})

    return load


@pytest.mark.parametrize(
    ("section", "protocol"),
    [
        ("", "plaintext"),
        ("tls: false", "plaintext"),
        ("tls: true", "ssl"),
        ("ca_file: ca.crt", "ssl"),
        (f"{USER}, password_file: secret", "sasl_ssl"),
        (f"{USER}, password_file: secret, tls: false", "sasl_plaintext"),
    ],
)
def test_any_setting_turns_tls_on_for_both_clients(load, section, protocol):
    settings = load(f"security: {{{section}}}")
    assert security_options(settings.security)["security.protocol"] == protocol
    given = credentials(settings)
    assert (given.protocol.value.lower() if given else "plaintext") == protocol


def test_variable_replaces_the_file_and_only_line_ends_are_dropped(load):
    text = f"security: {{{USER}, password_file: secret}}"
    assert security_options(load(text).security)["sasl.password"] == f"{SECRET} "
    assert credentials(load(text, password="other\n")).password == "other"


def test_secrets_are_in_no_repr_and_reach_a_child_by_variables(load):
    text = f"security: {{{USER}, {PAIR}: encrypted.key, verify_hostname: false}}"
    settings = load(text, password=SECRET, key_password=KEY_PASSWORD)
    shown = f"{settings!r} {settings} {settings.model_dump()} {credentials(settings)!r}"
    assert SECRET not in shown
    assert KEY_PASSWORD not in shown
    assert load_security(None, security_variables(settings.security)) == settings.security


@pytest.mark.parametrize(
    ("section", "variables", "complaint"),
    [
        ("sasl_mechanism: PLAIN", {}, "PLAIN needs a username"),
        (USER, {}, "PLAIN needs a password"),
        ("", {"password": SECRET}, "no sasl_mechanism"),
        ("sasl_mechanism: GSSAPI", {}, "'PLAIN', 'SCRAM-SHA-256' or 'SCRAM-SHA-512'"),
        (USER, {"password": SECRET, "password_file": "secret"}, "both set"),
        ("", {"pasword": SECRET}, "did you mean SHIFTWATCH_SECURITY__PASSWORD"),
        ("", {"tls": SECRET}, "security.tls: Input should be a valid boolean"),
        ("tls: false, ca_file: ca.crt", {}, "ca_file is for TLS"),
        ("verify_certificate: false, ca_file: ca.crt", {}, "would go unused"),
        ("cert_file: client.crt", {}, "go together"),
        ("", {"key_password": SECRET}, "no key_file"),
        ("ca_file: absent", {}, "ca_file: cannot read absent: No such file"),
        ("ca_file: .", {}, "ca_file: cannot read .: Is a directory"),
        ("ca_file: binary", {}, "ca_file: binary holds no certificate in PEM form"),
        ("ca_file: cut-client.crt", {}, "ca_file: a certificate in cut-client.crt is damaged"),
        ("cert_file: client.key, key_file: client.key", {}, "cert_file: .* no certificate"),
        (f"{PAIR}: client.crt", {}, "key_file: .* no private key"),
        (f"{PAIR}: cut-client.key", {}, "key_file: .* is damaged"),
        (f"{PAIR}: stranger.key", {}, "is not the key of client.crt"),
        (f"{PAIR}: encrypted.key", {}, "is encrypted; set key_password_file"),
        (f"{PAIR}: encrypted.key", {"key_password": SECRET}, "does not open with the key password"),
        ("cert_file: client.crt", {"key_file": f"-----BEGIN {SECRET}"}, "must name a file"),
        (USER, {"password_file": SECRET}, "password_file: cannot read its file"),
        (USER, {"password_file": "empty"}, "password_file is empty"),
        (USER, {"password_file": "lines"}, "one line of UTF-8"),
        (USER, {"password_file": "binary"}, "one line of UTF-8"),
        (USER, {"password_file": "padded"}, "starts with white space"),
    ],
)
def test_mistake_is_named_and_no_secret_is(load, section, variables, complaint):
    with pytest.raises(UsageError, match=complaint) as caught:
        security_options(load(f"security: {{{section}}}", **variables).security)
    assert SECRET not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("security: {password: SECRET}", "may not be in the configuration file"),
        ("security: {key_password: [SECRET]}", "may not be in the configuration file"),
        ("security: {pasword: SECRET}", "did you mean 'password'"),
        ("security: {password:SECRET}", "unknown key with no value"),
        ("security:\n  password:SECRET", "expected keys and values"),
        ("security:\n- password: SECRET", "expected keys and values"),
        ("limits:\n- password: SECRET", "expected keys and values"),
        ("password: SECRET", "belongs under 'security'"),
        ("bootstrap: u:SECRET@kafka:9092", "belong under 'security'"),
        ("security:\n  password: *SECRET", "not valid YAML: see line 2"),
        ("security:\n  password: !SECRET", "not valid YAML: see line 2"),
        ("security:\n  password: !!int SECRET", "not valid YAML: see line 2"),
        ("security:\n  password: 'SECRET", "not valid YAML: see line 2"),
    ],
)
def test_password_in_the_configuration_file_is_never_echoed(load, text, complaint):
    with pytest.raises(UsageError, match=complaint) as caught:
        load(text.replace("SECRET", SECRET))
    assert SECRET not in str(caught.value)


def test_bad_file_is_a_wrong_call_before_any_connection():
    call = "doctor", "--topic", "t", "--bootstrap", f"127.0.0.1:{free_ports(1)[0]}"
    result = shiftwatch(*call, status=2, SHIFTWATCH_SECURITY__CA_FILE=__file__)
    assert "holds no certificate in PEM form" in result.stderr


def test_every_key_is_documented():
    page = (Path(__file__).parents[2] / "docs/security.md").read_text()
    assert [key for key in Security.model_fields if f"`{key}`" not in page] == []


@pytest.mark.parametrize("variable", ["SHIFTWATCH_TLS", "SHIFTWATCH_SECURITY_TLS"])
def test_near_miss_does_not_connect_in_the_clear(variable):
    with pytest.raises(UsageError, match="did you mean SHIFTWATCH_SECURITY__TLS"):
        load_security(None, {variable: "true"})
