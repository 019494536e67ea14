import logging
import re
import shlex
import shutil
import subprocess

import pytest
from cryptography import x509

from support import ROOT
from support.live_site import PASSWORD

LOGIN = 'user = "rto"\npassword_env = "RTO_PASSWORD"\n'


@pytest.fixture
def secure(site, configure, monkeypatch):
    monkeypatch.setenv("RTO_PASSWORD", PASSWORD)
    monkeypatch.setenv("RTO_KEY_PASSWORD", "key-phrase-9")

    def config(policy="Basic256Sha256", mode="SignAndEncrypt", pinned="server.der", key="client.pem"):
        files = {"certificate": "client.der", "private_key": key, "server_certificate": pinned}
        lines = [f"{name} = '{site.identities / file}'" for name, file in files.items()]
        lines += [
            f'security = "{policy}"',
            f'mode = "{mode}"',
            'private_key_password_env = "RTO_KEY_PASSWORD"',
        ]
        return configure(server=LOGIN + "\n".join(lines))

    return config


def client_log(caplog):
    return "\n".join(r.getMessage() for r in caplog.records if not r.name.startswith("asyncua.server"))


@pytest.mark.parametrize(
    ("policy", "mode"),
    [
        ("Basic256Sha256", "SignAndEncrypt"),
        ("Basic256Sha256", "Sign"),
        ("Aes128Sha256RsaOaep", "SignAndEncrypt"),
        ("Aes256Sha256RsaPss", "SignAndEncrypt"),
    ],
)
def test_secure_sessions_work_and_no_secret_reaches_the_fullest_log(
    site, serve, secure, caplog, policy, mode
):
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.DEBUG, "asyncua")
    serve(secure(policy, mode)).until("controlling")
    assert len(site.moves) == 1
    assert "activate_session" in client_log(caplog)
    assert PASSWORD not in client_log(caplog) and "key-phrase-9" not in client_log(caplog)


def test_a_wrong_password_ends_the_start_without_showing_it(site, serve, secure, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("RTO_PASSWORD", "wrong-horse-8")
    with pytest.raises(ValueError, match="refused server.user or the password") as raised:
        serve(secure()).step()
    assert "wrong-horse-8" not in client_log(caplog) + str(raised.value)
    assert site.requests == []


def test_a_password_refused_later_is_tried_again(site, serve, secure, monkeypatch):
    driver = serve(secure())
    driver.step()
    monkeypatch.setenv("RTO_PASSWORD", "wrong-horse-8")
    site.thread.post(site.hang_up())
    driver.step()
    assert "refused server.user" in driver.step().message
    monkeypatch.setenv("RTO_PASSWORD", PASSWORD)
    driver.until("controlling")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"pinned": "client.der"}, "certificate is not the one in server.server_certificate"),
        ({"policy": "Aes256Sha256RsaPss", "mode": "Sign"}, "not among the server's: .*Basic256Sha256 Sign,"),
        ({"pinned": "absent.der"}, "server.server_certificate: cannot read"),
        ({"pinned": "client.pem"}, "server.server_certificate: .* is not PEM or DER"),
        ({"key": "server.pem"}, "server.private_key is not the RSA key of server.certificate"),
    ],
)
def test_security_that_does_not_fit_is_refused_with_its_cause(site, serve, secure, change, cause):
    with pytest.raises(ValueError, match=cause):
        serve(secure(**change)).step()
    assert site.requests == []


def test_a_missing_secret_is_found_before_a_journal_is_made(serve, secure, monkeypatch, tmp_path):
    monkeypatch.delenv("RTO_PASSWORD")
    with pytest.raises(ValueError, match="server.password_env: the environment variable RTO_PASSWORD"):
        serve(secure())
    assert not (tmp_path / "journal.sqlite").exists()


def test_a_signed_channel_does_not_carry_a_plain_password(site, serve, secure, monkeypatch):
    for endpoint in site.server.iserver.endpoints:
        for token in endpoint.UserIdentityTokens:
            monkeypatch.setattr(token, "SecurityPolicyUri", "http://opcfoundation.org/UA/SecurityPolicy#None")
    with pytest.raises(ValueError, match="password as plain text"):
        serve(secure(mode="Sign")).step()


def test_a_password_without_security_needs_consent(serve, configure, monkeypatch):
    monkeypatch.setenv("RTO_PASSWORD", PASSWORD)
    with pytest.raises(ValueError, match="allow_exposed_password"):
        serve(configure(server=LOGIN + 'security = "None"'))
    serve(configure(server=LOGIN + 'security = "None"\nallow_exposed_password = true')).until("controlling")


@pytest.mark.parametrize(
    "change",
    [
        ("timeout = 60", f'password = "{PASSWORD}"'),
        ("timeout = 60", f"password = {PASSWORD}"),
        ("timeout = 60", f'user = "rto"\npassword_env = "{PASSWORD}"\nallow_exposed_password = true'),
        ("opc.tcp://", f"opc.tcp://rto:{PASSWORD}@"),
    ],
)
def test_a_password_put_in_the_config_is_refused_and_not_repeated(serve, configure, change):
    with pytest.raises(ValueError) as raised:
        serve(configure(change))
    assert PASSWORD not in str(raised.value)


@pytest.mark.skipif(not shutil.which("openssl"), reason="there is no openssl on PATH")
def test_the_guides_certificate_is_that_of_an_application(tmp_path):
    guide = (ROOT / "docs" / "guides" / "going-live.md").read_text(encoding="utf-8")
    command = re.search(r"openssl req[^`]*", guide)[0].replace("\\\n", "")
    subprocess.run(shlex.split(command), cwd=tmp_path, check=True, capture_output=True)
    certificate = x509.load_pem_x509_certificate((tmp_path / "client.pem").read_bytes())
    extension = certificate.extensions.get_extension_for_class
    assert not extension(x509.BasicConstraints).value.ca
    assert certificate.subject.get_attributes_for_oid(x509.NameOID.ORGANIZATION_NAME)
    names = extension(x509.SubjectAlternativeName).value
    assert names.get_values_for_type(x509.UniformResourceIdentifier) and names.get_values_for_type(
        x509.DNSName
    )
