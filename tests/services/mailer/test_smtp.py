"""One mail to a real server: its headers, TLS and the login, and how each failure is judged."""

import asyncio
import threading
import time
from email import message_from_bytes
from email.header import decode_header, make_header

import pytest
from aiosmtpd.smtp import AuthResult

from tests.support.mail_server import SENDER, certificate, text_of
from tests.support.platform import NOON, eventually
from wattfair.market.errors import InputError
from wattfair_services.mailer import mime
from wattfair_services.mailer.failures import PermanentError, TemporaryError
from wattfair_services.mailer.mime import Attachment, Letter
from wattfair_services.mailer.smtp import Server
from wattfair_services.process.settings import settings_from_flags_alone

pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data is deprecated")

LETTER = Letter("The Street", "Flat 1", "ana@example.org", "en", "A subject", "A text\n.\nand its end\n")
LOGIN = {"smtp_username": "wattfair", "smtp_password": "the-password"}


async def send(settings, **changes):
    mail = mime.write(LETTER._replace(**changes), SENDER, "an-id", NOON)
    await Server(settings_from_flags_alone(**settings)).send(mail)


def check_login(server, session, envelope, mechanism, given):
    return AuthResult(success=(given.login, given.password) == (b"wattfair", b"the-password"), handled=False)


@pytest.mark.parametrize(
    "name",
    [
        "Flat 1, Stairs 2",
        'Flat" <other@example.org>, "1',
        "Flat\r\nBcc: other@example.org",
        "Flat\u2028Bcc: other@example.org",
        "=?utf-8?q?Flat=0D=0ABcc:_other@example.org?=",
        "Bäckerei (Süd); group: <b>\\",
        "ä, other@example.org " * 6 + "end",
        "x" * 140,
    ],
)
async def test_a_name_stays_text_in_every_header(smtp, name):
    await smtp.start()
    await send(
        smtp.settings(), name=name, sender_name=name, subject=name, attachment=Attachment(name, b"%PDF")
    )
    [envelope] = smtp.envelopes
    assert (envelope.mail_from, envelope.rcpt_tos) == (SENDER, ["ana@example.org"])
    head = envelope.content.partition(b"\r\n\r\n")[0]
    assert head.isascii()
    assert b"other@" not in head
    assert max(map(len, head.split(b"\r\n"))) <= 78
    mail, on_one_line = message_from_bytes(envelope.content), " ".join(name.split())
    assert " ".join(mail.keys()) == (
        "From To Subject Date Message-ID Auto-Submitted Content-Language MIME-Version Content-Type"
    )
    shown = {header: str(make_header(decode_header(mail[header]))) for header in ("From", "To", "Subject")}
    assert shown["Subject"] == on_one_line
    for header, address in (("From", SENDER), ("To", "ana@example.org")):
        assert shown[header] in {f"{on_one_line} <{address}>", f'"{on_one_line}" <{address}>'}
        assert [each.addr_spec for each in smtp.mails[0][header].addresses] == [address]
    assert text_of(smtp.mails[0]).splitlines() == ["A text", ".", "and its end"]


@pytest.mark.parametrize(
    "address",
    [
        "ben,ana@example.org",
        "<ana@example.org>",
        "ana@example.org;",
        "a\u2028b@example.org",
        "=?a?q?b?=@example.org",
    ],
)
def test_what_is_not_one_plain_address_gets_no_mail(address):
    with pytest.raises(PermanentError, match="characters that an address cannot have"):
        mime.write(LETTER._replace(address=address), SENDER, "an-id", NOON)
    assert b"Reply-To" not in mime.write(LETTER._replace(reply_to=address), SENDER, "an-id", NOON).content


async def test_an_address_outside_ascii_is_kept_exact_or_refused(smtp):
    await smtp.start()
    await send(smtp.settings(), address="ana@süd.example.org")
    for address in ("süd@example.org", "ana@straße.example.org"):
        with pytest.raises(PermanentError, match="outside ASCII"):
            await send(smtp.settings(), address=address)
    await smtp.stop()
    await smtp.start(enable_SMTPUTF8=True)
    await send(smtp.settings(), address="süd@example.org")
    assert [each.rcpt_tos for each in smtp.envelopes] == [["ana@xn--sd-xka.example.org"], ["süd@example.org"]]


@pytest.mark.filterwarnings("ignore:Requiring AUTH while not requiring TLS")
@pytest.mark.parametrize("security", ["starttls", "tls"])
async def test_tls_needs_a_trusted_certificate_and_the_right_login(smtp, tmp_path, security):
    trusted, tls = certificate(tmp_path)
    how = {
        "starttls": {"tls_context": tls, "require_starttls": True},
        # aiosmtpd cannot tell that the whole connection is in TLS.
        "tls": {"implicit_tls": tls, "auth_require_tls": False},
    }
    await smtp.start(authenticator=check_login, auth_required=True, **how[security])
    settings = smtp.settings(smtp_security=security, smtp_ca_file=trusted, **LOGIN)
    for change, cause in (
        ({"smtp_ca_file": None}, "certificate is not trusted: self.signed"),
        (
            {"smtp_password": "another-password"},
            "^the mail server refused the user name or password, with 535$",
        ),
        ({"smtp_username": None, "smtp_password": None}, "refused the sender: 530"),
    ):
        with pytest.raises(TemporaryError, match=cause):
            await send(settings | change)
    assert not smtp.envelopes
    await send(settings)
    assert [mail["Subject"] for mail in smtp.mails] == ["A subject"]


async def test_a_certificate_for_another_name_is_refused(smtp, tmp_path):
    trusted, tls = certificate(tmp_path, "DNS:mail.example.org")
    await smtp.start(tls_context=tls)
    with pytest.raises(TemporaryError, match="not trusted: IP address mismatch"):
        await send(smtp.settings(smtp_security="starttls", smtp_ca_file=trusted))


async def test_a_server_without_starttls_gets_nothing_in_plain_text(smtp):
    await smtp.start()
    with pytest.raises(TemporaryError, match="STARTTLS extension not supported"):
        await send(smtp.settings(smtp_security="starttls", **LOGIN))
    assert not smtp.envelopes


async def test_a_mail_that_is_too_large_for_the_server_is_given_up(smtp):
    await smtp.start(data_size_limit=2000)
    with pytest.raises(PermanentError, match="552"):
        await send(smtp.settings(), attachment=Attachment("large.pdf", bytes(2000)))


@pytest.mark.parametrize("drip", [b"", b"220-wait\r\n"])
async def test_a_silent_or_trickling_server_times_out_and_leaves_no_thread(smtp, drip):
    async def stall(reader, writer):
        while not reader.at_eof() and not writer.is_closing():
            writer.write(drip)
            await asyncio.sleep(0.02)
        writer.close()

    async def threads():
        return [each for each in threading.enumerate() if each.name == "smtp"]

    async with await asyncio.start_server(stall, "127.0.0.1", smtp.port, reuse_port=True):
        began = time.monotonic()
        with pytest.raises(TemporaryError, match="did not answer in time"):
            await send(smtp.settings(smtp_timeout_seconds=0.2))
        assert time.monotonic() - began < 5
        await eventually(threads, lambda left: not left, 5)
        await asyncio.sleep(0.1)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"mail_from": None}, "SMTP_HOST needs MAIL_FROM and PUBLIC_URL"),
        ({"public_url": None}, "SMTP_HOST needs MAIL_FROM and PUBLIC_URL"),
        ({"smtp_host": "mail.example.org", "smtp_security": "none"}, "only for a server on this machine"),
        ({"smtp_host": "mail.example.org:587"}, "the port goes in SMTP_PORT"),
        ({"smtp_password": "the-password"}, "give both"),
        (LOGIN | {"smtp_password": "the-password-ä"}, "only ASCII"),
        ({"mail_from": "Energy <energy@example.org>"}, "without a name"),
        ({"public_url": "energy.example.org"}, "the console's address"),
        ({"public_url": "https://energy.example.org/#page"}, "the console's address"),
    ],
)
def test_settings_that_cannot_work_are_refused_without_showing_the_password(change, cause):
    whole = {"smtp_host": "127.0.0.1", "mail_from": SENDER, "public_url": "https://energy.example.org"}
    with pytest.raises(InputError, match=cause) as refusal:
        settings_from_flags_alone(**whole | change)
    assert "the-password" not in str(refusal.value) + repr(settings_from_flags_alone(**whole | LOGIN))
