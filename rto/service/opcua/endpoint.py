"""Where an OPC UA server is, and how to log in. Secrets are named here, never held."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

from arteo.rto.service.settings import SettingError, check_number, check_text

POLICIES = ("None", "Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")
MODES = ("SignAndEncrypt", "Sign")
FILES = ("certificate", "private_key", "server_certificate")


def require_asyncua() -> None:
    if find_spec("asyncua") is None:
        raise ValueError('OPC UA needs the extra opcua: pip install "asyncua>=2.1"')


@dataclass(frozen=True, kw_only=True)
class Endpoint:
    """The config file's [server] table."""

    url: str
    security: str
    mode: str | None = None
    certificate: Path | None = None
    private_key: Path | None = None
    private_key_password_env: str | None = None
    server_certificate: Path | None = None
    user: str | None = None
    password_env: str | None = None
    allow_exposed_password: bool = False
    timeout: float = 4.0

    def __post_init__(self) -> None:
        self._check_url()
        check_number("timeout", self.timeout)
        for key in ("private_key_password_env", "user", "password_env"):
            if getattr(self, key) is not None:
                check_text(key, getattr(self, key))
        for key, choices in (("security", POLICIES), ("mode", (*MODES, None))):
            if getattr(self, key) not in choices:
                raise SettingError(f"{key} must be one of {', '.join(f'{c!r}' for c in choices if c)}")
        if not isinstance(self.allow_exposed_password, bool):
            raise SettingError("allow_exposed_password must be true or false")
        if (self.user is None) != (self.password_env is None):
            raise SettingError("user and password_env go together")
        if self.security != "None":
            if missing := [key for key in FILES if getattr(self, key) is None]:
                raise SettingError(f"{missing[0]} is needed with security {self.security}")
        elif unused := [key for key in ("mode", *FILES, "private_key_password_env") if getattr(self, key)]:
            raise SettingError(f'{unused[0]} is set, but would do nothing with security = "None"')
        elif self.user and not self.allow_exposed_password:
            raise SettingError(
                'password_env with security = "None" would give the password to whoever answers; '
                "choose a security policy, or set allow_exposed_password = true"
            )

    def secret(self, key: str) -> str | None:
        """The value of the environment variable that `key` names."""
        if (variable := getattr(self, key)) is None:
            return None
        if value := os.environ.get(variable):
            return value
        # Anything else may be the password itself, put here by mistake.
        shown = f" {variable}" if re.fullmatch(r"[A-Z]+(_[A-Z0-9]+)+", variable) else " that it names"
        raise SettingError(f"server.{key}: the environment variable{shown} is not set")

    def _check_url(self) -> None:
        check_text("url", self.url)
        if "@" in self.url:
            raise SettingError("url must not hold a user or password; use user and password_env")
        try:
            parts = urlsplit(self.url)
            if parts.scheme != "opc.tcp" or not parts.hostname or not parts.port:
                raise ValueError
        except ValueError:
            raise SettingError("url must have the form opc.tcp://HOST:PORT") from None
