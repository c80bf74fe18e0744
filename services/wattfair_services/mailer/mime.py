"""A letter as the bytes of a mail. Whatever a name holds, it stays text."""

import re
from contextlib import suppress
from email.header import Header
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime
from typing import NamedTuple

from wattfair.market.schedule import moment
from wattfair_services.mailer.failures import PermanentError

_ATOM = r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~\u00a1-\U0010ffff-]+"
_LABEL = r"[A-Za-z0-9_\u00a1-\U0010ffff-]+"
_ONE_ADDRESS = re.compile(rf"({_ATOM}(?:\.{_ATOM})*)@({_LABEL}(?:\.{_LABEL})+)")
_PLAIN_WORDS = re.compile(r"[A-Za-z0-9 ,.:/-]{0,68}")


class Attachment(NamedTuple):
    name: str
    pdf: bytes


class Letter(NamedTuple):
    sender_name: str
    name: str | None
    address: str
    language: str
    subject: str
    text: str
    reply_to: str | None = None
    attachment: Attachment | None = None


class Mail(NamedTuple):
    sender: str
    recipient: str
    content: bytes


def write(letter: Letter, sender: str, message_id: str, now: int) -> Mail:
    recipient = _deliverable(letter.address)
    # `EmailMessage` would decode a name that looks encoded, line breaks and all, so it gets only the body.
    headers = {
        "From": _mailbox("From", letter.sender_name, sender),
        "To": _mailbox("To", letter.name, recipient),
        "Subject": _as_text("Subject", letter.subject),
        "Date": format_datetime(moment(now)),
        "Message-ID": f"<{message_id}@{sender.partition('@')[2]}>",
        "Auto-Submitted": "auto-generated",
        "Content-Language": letter.language,
    }
    # A faulty address of the issuer's is no reason to keep a member's mail back.
    with suppress(PermanentError):
        if letter.reply_to and (reply_to := _deliverable(letter.reply_to)).isascii():
            headers["Reply-To"] = reply_to
    body = EmailMessage(SMTP)
    body.set_content(letter.text, cte="quoted-printable")
    if letter.attachment:
        name = re.sub(r"[^A-Za-z0-9_.-]", "-", letter.attachment.name)
        body.add_attachment(letter.attachment.pdf, maintype="application", subtype="pdf", filename=name)
    head = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    return Mail(sender, recipient, head.encode() + body.as_bytes())


def _deliverable(address: str) -> str:
    """The address as a mail server takes it. One such as `a,b@example.org` would be read as two."""
    found = _ONE_ADDRESS.fullmatch(address)
    if not found or not address.isprintable() or "=?" in address:
        raise PermanentError("the member's e-mail address has characters that an address cannot have")
    user, domain = found.groups()
    with suppress(UnicodeError):
        # Python's old IDNA turns ß into ss, which is somebody else's domain.
        if (in_ascii := domain.encode("idna")).decode("idna").lower() == domain.lower():
            domain = in_ascii.decode()
    return f"{user}@{domain}"


def _mailbox(header: str, name: str | None, address: str) -> str:
    if not name:
        return address
    phrase = f'"{name}"' if _PLAIN_WORDS.fullmatch(name) else _as_text(header, name)
    return f"{phrase}\r\n <{address}>" if len(phrase) + len(address) > 68 else f"{phrase} <{address}>"


def _as_text(header: str, text: str) -> str:
    if _PLAIN_WORDS.fullmatch(text):
        return text
    on_one_line = " ".join(text.split())
    return Header(on_one_line, "utf-8", maxlinelen=76, header_name=header).encode(linesep="\r\n")
