"""Issued documents, from the run to a real mail server."""

import re
import tomllib
from typing import get_args

from tests.support.mail_server import PUBLIC_URL, link_in, text_of
from tests.support.platform import eventually, open_platform
from tests.support.treasurer import DAYS, ISSUER, Treasurer
from wattfair_schemas.documents import Kind
from wattfair_services.mailer import letters
from wattfair_services.store import invoices, outbox


async def test_members_get_their_own_pdfs_in_their_languages_once_those_are_made(backend, smtp, monkeypatch):
    await smtp.start()
    async with open_platform(backend.model_copy(update=smtp.settings())) as platform:
        issuer = ISSUER | {"language": "de", "email": "office@example.org"}
        street = await Treasurer.start(platform, days=1, issuer=issuer)
        await street.call("PATCH", "/participants/ana", {"name": "Bäckerei, Top 1"})
        await street.call("PATCH", "/participants/ben", {"email": "ben@example.org", "language": "en"})
        await eventually(
            lambda: street.call("GET", ""), lambda found: found["rounds"].get("settled", 0) >= 24
        )
        await street.at_rest()
        await street.issue(0)
        anas, bens = [each["number"] for each in await street.invoices()]

        with monkeypatch.context() as slow_rendering:
            slow_rendering.setattr(invoices, "files_of", lambda *_: None)
            await street.call("POST", f"/invoice-runs/{DAYS[0]}/mail", {}, status=202)
            await eventually(
                lambda: street.call("GET", "/outbox"),
                lambda got: (
                    [(each["failure"], each["attempts"]) for each in got["mails"]]
                    == 2 * [("the document's PDF is not made yet", 0)]
                ),
            )
        assert (await street.rendered(0))["rendered"] == 2
        now = int(await platform.context.clock.now()) + 10
        await platform.set_time(now)
        to_ana, to_ben = sorted(await smtp.received(2), key=lambda mail: mail["To"].addresses[0].addr_spec)
        for mail, number in ((to_ana, anas), (to_ben, bens)):
            [attached] = mail.iter_attachments()
            assert (attached.get_filename(), attached.get_content_type()) == (
                f"{number}.pdf",
                "application/pdf",
            )
            assert attached.get_content() == await street.file(f"/invoices/{number}.pdf")
            assert (mail["From"].addresses[0].display_name, mail["Reply-To"]) == (
                issuer["name"],
                issuer["email"],
            )
            assert f"{PUBLIC_URL}/" in text_of(mail)
        assert to_ana["To"].addresses[0].display_name == "Bäckerei, Top 1"
        assert to_ana["Subject"] == f"Rechnung {anas} von {issuer['name']}"
        assert "vom 28. Mai 2026 bis 28. Mai 2026" in text_of(to_ana)
        assert to_ben["Subject"] == f"Self-billed credit {bens} from {issuer['name']}"

        await platform.call("POST", "/v1/sign-in-links", {"email": "ana@example.org"}, token=None, status=202)
        with_link = (await smtp.received(3))[-1]
        assert with_link["Subject"] == f"Anmeldung bei {issuer['name']}"
        session = await platform.call(
            "POST", "/v1/sessions", {"link": link_in(with_link)}, token=None, status=201
        )
        assert [each["number"] for each in await street.invoices(session["token"])] == [anas]

        await platform.context.database.write(
            outbox.queue, street.id, "ana", outbox.DOCUMENT, "2026-99999", now
        )
        failed = await eventually(
            lambda: street.call("GET", "/outbox?state=failed"), lambda got: got["mails"]
        )
        assert failed["mails"][0]["failure"] == "the member has no document with this number"


def test_every_language_has_the_same_words_to_fill_in_and_a_title_for_each_kind():
    def shape(words):
        if isinstance(words, dict):
            return {name: shape(each) for name, each in words.items()}
        return set(re.findall(r"\{.*?\}", words)) if isinstance(words, str) else len(words)

    shapes = {path.stem: shape(tomllib.loads(path.read_text("utf-8"))) for path in letters.WORDS.iterdir()}
    assert shapes.keys() >= {"en", "de"}
    assert all(each == shapes["en"] for each in shapes.values())
    assert shapes["en"]["titles"] == dict.fromkeys(get_args(Kind), 2)
