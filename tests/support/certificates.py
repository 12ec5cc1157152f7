"""Certificates for one test run, made with the openssl command."""

import subprocess

KEY_PASSWORD = "key phrase 7f3a"


def make_certificates(folder):
    """Writes NAME.crt and NAME.key for each name below, encrypted.key, and broker.pem."""

    def openssl(*arguments):
        subprocess.run(["openssl", *arguments], cwd=folder, check=True, capture_output=True)

    def issue(name, *extensions, by=None):
        key = "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"
        files = "-keyout", f"{name}.key", "-out", f"{name}.crt", "-config", "empty.cnf"
        signer = ("-CA", f"{by}.crt", "-CAkey", f"{by}.key") if by else ()
        added = [word for extension in extensions for word in ("-addext", extension)]
        openssl("req", "-x509", "-days", "2", "-subj", f"/CN={name}", *key, *files, *signer, *added)

    (folder / "empty.cnf").write_text("[req]\ndistinguished_name=names\n[names]\n")
    for authority in ("ca", "other-ca"):
        issue(authority, "basicConstraints=critical,CA:TRUE", "keyUsage=keyCertSign")
    # Not for `localhost`, which is therefore a wrong name for the same listener.
    issue("broker", "subjectAltName=IP:127.0.0.1", by="ca")
    issue("client", "extendedKeyUsage=clientAuth", by="ca")
    issue("stranger", "extendedKeyUsage=clientAuth", by="other-ca")
    locked = "-out", "encrypted.key", "-passout", f"pass:{KEY_PASSWORD}"
    openssl("pkcs8", "-topk8", "-in", "client.key", *locked)
    pair = [(folder / f"broker.{ending}").read_text() for ending in ("key", "crt")]
    (folder / "broker.pem").write_text("".join(pair))
    return folder
