"""Hand one mail to the operator's server, and say whether a failure is worth another try."""

import asyncio
import re
import smtplib
import socket
import ssl
import threading
from concurrent.futures import Future
from contextlib import closing, suppress
from urllib.parse import urlsplit

from wattfair.market.errors import InputError
from wattfair_services.mailer.failures import PermanentError, TemporaryError
from wattfair_services.mailer.mime import Mail
from wattfair_services.process.outages import brief
from wattfair_services.process.settings import Settings

USUAL_PORTS = {"starttls": 587, "tls": 465, "none": 25}
# A server that trickles its answers never lets one step time out, so the whole talk has a limit too.
TIMEOUTS_PER_MAIL = 4
LOGIN_NEEDED, TOO_LARGE = 530, 552


class _Client(smtplib.SMTP):
    """Connects only when it is told to, so that another thread can hold it and hang up."""

    def __init__(self, host: str, own_name: str, timeout: float, tls: ssl.SSLContext | None) -> None:
        super().__init__(local_hostname=own_name, timeout=timeout)
        # STARTTLS checks the certificate against this name, which only the constructor would set.
        self._host, self._tls, self._hung_up = host, tls, False

    def _get_socket(self, host: str, port: int, timeout: float) -> socket.socket:
        plain = socket.create_connection((host, port), timeout)
        return self._tls.wrap_socket(plain, server_hostname=host) if self._tls else plain

    def send(self, s: "str | bytes") -> None:  # type: ignore[override]
        if self._hung_up:
            raise smtplib.SMTPServerDisconnected("the mail's time was up")
        super().send(s)

    def hang_up(self) -> None:
        self._hung_up = True
        if connection := self.sock:
            with suppress(OSError):
                # Not the TLS socket's own method, after which a write under way would go on in plain text.
                socket.socket.shutdown(connection, socket.SHUT_RDWR)


class Server:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._host = settings, str(settings.smtp_host)
        self.longest_seconds = TIMEOUTS_PER_MAIL * settings.smtp_timeout_seconds
        try:
            self._tls = ssl.create_default_context(cafile=settings.smtp_ca_file)
        except OSError:
            raise InputError("settings: smtp_ca_file: this file holds no certificate in PEM") from None

    async def send(self, mail: Mail) -> None:
        """Returns once the server has taken the mail, and takes at most `longest_seconds`."""
        settings = self._settings
        tls = self._tls if settings.smtp_security == "tls" else None
        client = _Client(self._host, _own_name(settings), settings.smtp_timeout_seconds, tls)
        taken: Future[None] = Future()
        taken.set_running_or_notify_cancel()
        # A thread of a pool would keep the process from stopping while it waits for a connection.
        threading.Thread(target=self._talk, args=(client, mail, taken), name="smtp", daemon=True).start()
        try:
            async with asyncio.timeout(self.longest_seconds):
                await asyncio.wrap_future(taken)
        except OSError as error:
            raise _failure(error) from None
        finally:
            if not taken.done():
                client.hang_up()

    def _talk(self, client: _Client, mail: Mail, taken: Future[None]) -> None:
        with closing(client):
            try:
                self._greet(client)
                _hand_over(client, mail)
            except Exception as error:
                taken.set_exception(error)
                return
            # The server has the mail now, however the goodbye goes.
            taken.set_result(None)
            with suppress(OSError):
                client.quit()

    def _greet(self, client: _Client) -> None:
        settings = self._settings
        code, text = client.connect(self._host, settings.smtp_port or USUAL_PORTS[settings.smtp_security])
        if code != 220:
            raise smtplib.SMTPConnectError(code, text)
        if settings.smtp_security == "starttls":
            client.starttls(context=self._tls)
        client.ehlo_or_helo_if_needed()
        if settings.smtp_username and settings.smtp_password:
            client.login(settings.smtp_username, settings.smtp_password.get_secret_value())


def _own_name(settings: Settings) -> str:
    """For the greeting. By default smtplib would ask the DNS, and tell the machine's name."""
    host = urlsplit(settings.public_url or "").hostname or "localhost"
    return f"[IPv6:{host}]" if ":" in host else f"[{host}]" if re.fullmatch(r"[0-9.]+", host) else host


def _hand_over(client: _Client, mail: Mail) -> None:
    options = [] if mail.recipient.isascii() else ["SMTPUTF8", "BODY=8BITMIME"]
    if options and not client.has_extn("smtputf8"):
        raise PermanentError("the mail server takes no address with letters outside ASCII")
    client.sendmail(mail.sender, [mail.recipient], mail.content, options)


def _failure(error: OSError) -> Exception:
    """Only a refusal of this recipient or this content is final. The rest ends when the server is mended."""
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        [(code, text)] = error.recipients.values()
        return _refusal("the address", code, text)
    if isinstance(error, smtplib.SMTPDataError) or (
        isinstance(error, smtplib.SMTPSenderRefused) and error.smtp_code == TOO_LARGE
    ):
        return _refusal("the mail", error.smtp_code, error.smtp_error)
    if isinstance(error, smtplib.SMTPAuthenticationError):
        # Without its text, which could repeat the password.
        return TemporaryError(f"the mail server refused the user name or password, with {error.smtp_code}")
    if isinstance(error, smtplib.SMTPResponseException):
        what = "the sender" if isinstance(error, smtplib.SMTPSenderRefused) else "the connection"
        return TemporaryError(f"the mail server refused {what}: {error.smtp_code} {_tidy(error.smtp_error)}")
    if isinstance(error, ssl.SSLCertVerificationError):
        return TemporaryError(f"the mail server's certificate is not trusted: {error.verify_message}")
    if isinstance(error, TimeoutError) or isinstance(error.__context__, TimeoutError):
        return TemporaryError("the mail server did not answer in time")
    return TemporaryError(f"cannot use the mail server: {brief(error)}")


def _refusal(what: str, code: int, text: bytes | str) -> Exception:
    kind = PermanentError if code >= 500 and code != LOGIN_NEEDED else TemporaryError
    return kind(f"the mail server refused {what}: {code} {_tidy(text)}")


def _tidy(text: bytes | str) -> str:
    """Servers repeat the address in their answers, but the outbox outlives a member's erased details."""
    words = (text.decode(errors="replace") if isinstance(text, bytes) else text).split()
    line = " ".join("(address)" if "@" in word else word for word in words)
    return "".join(filter(str.isprintable, line))[:300]
