"""A real SMTP server on loopback, in the test's event loop, and what it has received."""

import asyncio
import re
import socket
import ssl
import subprocess
from email import message_from_bytes, policy

from aiosmtpd.smtp import SMTP

from tests.support.platform import eventually

PUBLIC_URL = "https://energy.example.org"
SENDER = "energy@example.org"


class MailServer:
    def __init__(self):
        # Bound for the whole test, so that nobody else can have the port while the server is down.
        self._port_holder = socket.socket()
        self._port_holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        self._port_holder.bind(("127.0.0.1", 0))
        self.port = self._port_holder.getsockname()[1]
        self.envelopes, self.refusals, self._sessions, self._server = [], {}, [], None
        # Clear it to keep a client from hearing that its mail was taken.
        self.may_confirm = asyncio.Event()
        self.may_confirm.set()

    def settings(self, **more):
        where = {"smtp_host": "127.0.0.1", "smtp_port": self.port, "smtp_security": "none"}
        return where | {"mail_from": SENDER, "public_url": PUBLIC_URL} | more

    async def start(self, implicit_tls=None, **options):
        def session():
            self._sessions.append(SMTP(self, hostname="mail.example.org", **options))
            return self._sessions[-1]

        self._server = await asyncio.get_running_loop().create_server(
            session, "127.0.0.1", self.port, reuse_port=True, ssl=implicit_tls
        )

    async def stop(self):
        if self._server:
            self._server.close()
        for session in self._sessions:
            if session.transport:
                session.transport.abort()
        await asyncio.sleep(0.01)

    async def close(self):
        await self.stop()
        self._port_holder.close()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refusals:
            return self.refusals[address]
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.envelopes.append(envelope)
        await self.may_confirm.wait()
        return "250 OK"

    @property
    def mails(self):
        return [message_from_bytes(each.content, policy=policy.default) for each in self.envelopes]

    async def received(self, count):
        async def so_far():
            return self.mails

        return await eventually(so_far, lambda mails: len(mails) >= count, 20)


def text_of(mail):
    return mail.get_body(["plain"]).get_content()


def link_in(mail):
    return re.search(rf"^{re.escape(PUBLIC_URL)}/#link=(\S+)\r?$", text_of(mail), re.MULTILINE)[1]


def certificate(folder, alternative_name="IP:127.0.0.1"):
    """The file to trust, and a server's context that shows it."""
    public, key = folder / "mail.crt", folder / "mail.key"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=mail"
    names = ["-addext", f"subjectAltName={alternative_name}", "-keyout", key, "-out", public]
    subprocess.run([*command.split(), *names], check=True, capture_output=True)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(public, key)
    return public, context
