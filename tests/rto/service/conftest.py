"""A real OPC UA server that plays the site, and that tests can make misbehave."""

import asyncio
from contextlib import ExitStack

import pandas as pd
import pytest
from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from cryptography import x509
from cryptography.hazmat.primitives import serialization

from arteo.rto.service.deploy import deploy
from arteo.rto.service.opcua.client import EventThread
from support import live_site

T = ua.VariantType
NODES = {
    **{name: (value, T.Double) for name, value in live_site.START.items()},
    **dict.fromkeys(("heat_a", "heat_b", "advice_a"), (0.0, T.Double)),
    "cap": (live_site.CAP, T.Double),
    "enable": (True, T.Boolean),
    "status": ("", T.String),
    "message": ("", T.String),
    "code": (0, T.Int16),
    "alarm": (False, T.Boolean),
    "heartbeat": (0, T.Byte),
}
RANGES = ("EURange", "InstrumentRange")  # of the node a
CONFIG = """\
version = 1
journal = "journal.sqlite"
[server]
url = "{url}"
timeout = 60
{server}
[seeds]
file = "seeds.csv"
[timing]
{timing}
[tags]
enable = "ns=2;s=enable"
status = "ns=2;s=status"
code = "ns=2;s=code"
message = "ns=2;s=message"
alarm = "ns=2;s=alarm"
heartbeat = "ns=2;s=heartbeat"
[tags.decisions]
a = {{ node = "ns=2;s=a", advice = "ns=2;s=advice_a" }}
b = "nsu=urn:site;s=b"
[tags.inputs]
demand = "ns=2;s=demand"
cap = "ns=2;s=cap"
[tags.unknowns]
heat_a = "ns=2;s=heat_a"
heat_b = "ns=2;s=heat_b"
"""


class Users:
    def get_user(self, iserver, username=None, password=None, certificate=None):
        known = username is None or (username, password) == ("rto", live_site.PASSWORD)
        return User(role=UserRole.User) if known else None


def write_identity(folder, name):
    from asyncua.crypto import cert_gen

    key = cert_gen.generate_private_key()
    names = [x509.UniformResourceIdentifier(f"urn:{name}")]
    certificate = cert_gen.generate_self_signed_app_certificate(key, name, {}, names, [])
    (folder / f"{name}.der").write_bytes(certificate.public_bytes(serialization.Encoding.DER))
    lock = serialization.BestAvailableEncryption(b"key-phrase-9")
    pem = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, lock)
    (folder / f"{name}.pem").write_bytes(pem)


class UaSite:
    """`moves` has each client request that held a setpoint. `on_move` stands in for applying the next one.

    `gateway(name, value)` stands in for applying every setpoint, and returns the name of a status code.
    """

    def __init__(self, identities):
        self.thread, self.identities, self.port, self.server = EventThread(), identities, 0, None
        self.moves, self.requests, self.on_move, self.gateway = [], [], None, None
        self.start()

    def start(self):
        self.thread.post(self._start())
        self.url = f"opc.tcp://127.0.0.1:{self.port}"

    def stop(self):
        self.thread.post(self.server.stop())

    async def _start(self):
        self.server = server = Server(user_manager=Users())
        await server.init()
        await server.set_application_uri("urn:server")
        server.set_endpoint(f"opc.tcp://127.0.0.1:{self.port}")
        await server.load_certificate(self.identities / "server.der")
        await server.load_private_key(self.identities / "server.pem", "key-phrase-9")
        kinds = ua.SecurityPolicyType
        server.set_security_policy(
            [kinds.NoSecurity, kinds.Basic256Sha256_Sign, kinds.Basic256Sha256_SignAndEncrypt]
            + [kinds.Aes128Sha256RsaOaep_SignAndEncrypt, kinds.Aes256Sha256RsaPss_SignAndEncrypt]
        )
        assert await server.register_namespace("urn:site") == 2
        for name, (value, kind) in NODES.items():
            node = await server.nodes.objects.add_variable(ua.NodeId(name, 2), name, value, kind)
            await node.set_writable()
            for kind in RANGES if name == "a" else ():
                await node.add_property(ua.NodeId(kind, 2), f"0:{kind}", ua.Range())
        service = server.iserver.attribute_service
        apply = service.write

        async def write(params, user):
            if user.role != UserRole.User:
                return await apply(params, user)
            self.requests.append(params.NodesToWrite)
            values = {item.NodeId.Identifier: item.Value.Value.Value for item in params.NodesToWrite}
            if values.keys() & {"a", "b"}:
                self.moves.append(values)
                hook, self.on_move = self.on_move, None
                if hook:
                    return await hook(params.NodesToWrite, lambda w: apply(ua.WriteParameters(w), user))
                if self.gateway:
                    return [
                        ua.StatusCode(getattr(ua.StatusCodes, self.gateway(*item))) for item in values.items()
                    ]
            return await apply(params, user)

        service.write = write
        await server.start()
        self.port = server.bserver.port

    async def hang_up(self):
        for transport in self.server.iserver.asyncio_transports:
            transport.abort()
        await asyncio.sleep(0)

    def _attribute(self, name, attribute=ua.AttributeIds.Value):
        return self.server.iserver.aspace[ua.NodeId(name, 2)].attributes[attribute]

    def get(self, name):
        return self._attribute(name).value.Value.Value

    def put(self, name, value, quality="Good", time=None):
        attribute, code = self._attribute(name), ua.StatusCode(getattr(ua.StatusCodes, quality))
        variant = ua.Variant(value, attribute.value.Value.VariantType)
        attribute.value = ua.DataValue(variant, code, SourceTimestamp=time or live_site.now())

    def retype(self, name, value, kind):
        self._attribute(name).value = ua.DataValue(ua.Variant(value, kind))
        self._attribute(name, ua.AttributeIds.DataType).value = ua.DataValue(ua.NodeId(kind.value))

    def writable(self, name, allowed):
        self.thread.post(self.server.get_node(ua.NodeId(name, 2)).set_writable(allowed))

    def set_state(self, state):
        node = self.server.iserver.aspace[ua.NodeId(ua.ObjectIds.Server_ServerStatus_State)]
        node.attributes[ua.AttributeIds.Value].value = ua.DataValue(ua.Variant(int(state), T.Int32))

    def reset(self):
        self.moves, self.requests, self.on_move, self.gateway = [], [], None, None
        self.set_state(ua.ServerState.Running)
        for kind in RANGES:
            self.put(kind, ua.Range())
        for name, (value, kind) in NODES.items():
            self.retype(name, value, kind)
            self.writable(name, True)


@pytest.fixture(scope="session")
def running_site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("identities")
    for name in ("server", "client"):
        write_identity(folder, name)
    site = UaSite(folder)
    yield site
    site.stop()
    site.thread.stop()


@pytest.fixture
def site(running_site):
    running_site.reset()
    return running_site


@pytest.fixture
def configure(site, tmp_path):
    """Writes the site's config, with another [server] table or with texts replaced, and returns its path."""

    def write(*replacements, server='security = "None"'):
        pd.DataFrame(live_site.SEEDS).to_csv(tmp_path / "seeds.csv", index=False)
        timing = "\n".join(f"{key} = {value}" for key, value in live_site.TIMING.items())
        text = CONFIG.format(url=site.url, server=server, timing=timing)
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "site.toml").write_text(text)
        return tmp_path / "site.toml"

    return write


@pytest.fixture
def serve(site, configure):
    """Starts a service on the site, and returns its driver."""
    with ExitStack() as stack:

        def start(config=None, *, closed_loop=True, **options):
            stack.close()
            driver = live_site.Driver(site)
            options |= {"closed_loop": closed_loop, "clock": lambda: driver.now}
            driver.service = stack.enter_context(
                deploy(live_site.problem(), config or configure(), **options)
            )
            return driver

        yield start
