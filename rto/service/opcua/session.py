"""Opens a session: security, the pinned certificate and the login."""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from asyncua import Client, ua
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes

from arteo.rto.service.opcua.endpoint import Endpoint
from arteo.rto.service.settings import SettingError

_MAX_FILE_BYTES = 1_000_000
_LOGIN_FAULTS = ("BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid")
_SHORTEST_SESSION = 60  # seconds
_TIMEOUTS_A_SESSION = 4  # so that one slow request does not end it

T = TypeVar("T")

# At DEBUG asyncua logs whole requests and answers, with the password and the session's token.
for _name in ("ua_client.UASocketProtocol", "ua_client.UaClient", "ua_session.UaSession"):
    logging.getLogger(f"asyncua.client.{_name}").addFilter(lambda record: record.levelno > logging.DEBUG)


class Session(Client):
    def __init__(self, endpoint: Endpoint) -> None:
        # asyncua's own probe of the server gives up after one interval.
        super().__init__(endpoint.url, endpoint.timeout, watchdog_intervall=endpoint.timeout)
        self._endpoint = endpoint
        self.name = self.description = "arteo"
        # A server has few sessions to give, and by default one that was lost stays taken for an hour.
        seconds = max(_SHORTEST_SESSION, _TIMEOUTS_A_SESSION * endpoint.timeout)
        self.session_timeout = int(1000 * seconds)
        if endpoint.user:
            self.set_user(endpoint.user)
            self.set_password(endpoint.secret("password_env") or "")
        if endpoint.security != "None":
            self._secure()

    def _secure(self) -> None:
        endpoint = self._endpoint
        own = _load(endpoint, "certificate", _certificate)
        server = _load(endpoint, "server_certificate", _certificate)
        password = endpoint.secret("private_key_password_env")
        key = _load(endpoint, "private_key", partial(_private_key, password=password))
        if not isinstance(key, RSAPrivateKey) or key.public_key() != own.public_key():
            raise SettingError("server.private_key is not the RSA key of server.certificate")
        # Servers refuse a client whose name differs from its certificate's.
        for extension in own.extensions:
            if isinstance(extension.value, x509.SubjectAlternativeName):
                uris = extension.value.get_values_for_type(x509.UniformResourceIdentifier)
                self.application_uri = uris[0] if uris else self.application_uri
        policy = getattr(security_policies, f"SecurityPolicy{endpoint.security}")
        mode = ua.MessageSecurityMode[endpoint.mode or "SignAndEncrypt"]
        self.security_policy = policy(server, own, key, mode)
        self.uaclient.set_security(self.security_policy)

    async def open(self) -> None:
        """Raises SettingError where trying again would not help."""
        await self._compare_offer()
        try:
            await self.connect()
        except ua.UaStatusCodeError as error:
            if (name := type(error).__name__) in _LOGIN_FAULTS:
                who = "server.user or the password" if self._endpoint.user else "a login without server.user"
                raise SettingError(f"the server refused {who} ({name})") from None
            raise

    async def activate_session(self, *arguments: Any, **options: Any) -> ua.ActivateSessionResult:
        endpoint = self._endpoint
        if endpoint.user and endpoint.mode == "Sign" and not endpoint.allow_exposed_password:
            uri = self.server_policy(ua.UserTokenType.UserName).SecurityPolicyUri
            if uri == security_policies.SecurityPolicyNone.URI:
                raise SettingError(
                    'server.mode = "Sign" would send this server the password as plain text; '
                    'choose "SignAndEncrypt", or set allow_exposed_password = true'
                )
        return await super().activate_session(*arguments, **options)

    async def _compare_offer(self) -> None:
        """Names a cause where the server would just fall silent. The handshake is what enforces the pin."""
        policy = self.security_policy
        try:
            offers = await Client(
                self._endpoint.url, self._endpoint.timeout
            ).connect_and_get_server_endpoints()
        except Exception:  # connecting will tell whether the server is there
            return
        alike = [o for o in offers if (o.SecurityPolicyUri, o.SecurityMode) == (policy.URI, policy.Mode)]
        if not alike:
            names = {
                f"{(o.SecurityPolicyUri or '').rpartition('#')[2]} {o.SecurityMode.name}".replace("_", "")
                for o in offers
            }
            offered = ", ".join(sorted(names)).replace("None None", "None")
            raise SettingError(f"server.security and mode are not among the server's: {offered}")
        if self._endpoint.server_certificate and not any(
            (offer.ServerCertificate or b"").startswith(policy.peer_certificate or b"") for offer in alike
        ):
            raise SettingError("the server's certificate is not the one in server.server_certificate")


def _load(endpoint: Endpoint, key: str, parse: Callable[[bytes], T]) -> T:
    path = getattr(endpoint, key)
    try:
        with open(path, "rb") as stream:
            return parse(stream.read(_MAX_FILE_BYTES))
    except OSError as error:
        raise SettingError(f"server.{key}: cannot read {path}: {error.strerror}") from None
    except (ValueError, TypeError):
        hint = (
            "a key, or private_key_password_env does not fit it" if key == "private_key" else "a certificate"
        )
        raise SettingError(f"server.{key}: {path} is not PEM or DER for {hint}") from None


def _certificate(content: bytes) -> x509.Certificate:
    if b"-----BEGIN" in content:
        return x509.load_pem_x509_certificate(content)
    if not content:
        raise ValueError
    return uacrypto.x509_from_der(content)


def _private_key(content: bytes, password: str | None) -> PrivateKeyTypes:
    pem = b"-----BEGIN" in content
    load = serialization.load_pem_private_key if pem else serialization.load_der_private_key
    return load(content, password.encode() if password else None)
