"""A street that issues invoices. Each hour Ben exports 1 kWh and Ana imports it, at the mid price of 0.20."""

from tests.support.platform import OPERATOR_TOKEN, bearer, eventually
from tests.support.street import Street, hourly

DAYS = ("2026-05-28", "2026-05-29", "2026-05-30", "2026-05-31")
ADDRESS = {"street": "Hauptplatz 1", "postcode": "8010", "town": "Graz", "country": "AT"}
ISSUER = {
    "name": "Sonnenstraße eG",
    "address": ADDRESS,
    "vat_id": "ATU12345675",
    "iban": "AT611904300234573201",
    "creditor_id": "DE98ZZZ09999999999",
    "vat_percent": 20,
}
ANA = {
    "name": "Ana Řezníčková",
    "email": "ana@example.org",
    "address": ADDRESS,
    "iban": "DE89370400440532013000",
    "mandate": {"id": "M-1", "signed_on": "2026-01-01"},
}
BEN = {"name": "Ben Bauer", "address": ADDRESS, "iban": "NL91ABNA0417164300", "tax_id": "12 345/6789"}


class Treasurer(Street):
    @classmethod
    async def start(cls, platform, days=2, issuer=ISSUER, **rules):
        street = await cls.open(platform, **{"mechanism": "mid-market"} | rules)
        await street.add("ana", **ANA)
        await street.add("ben", **BEN)
        if issuer:
            await street.call("PUT", "/invoicing", issuer)
        await street.meter(range(days))
        return street

    async def meter(self, days, kwh=1):
        for day in days:
            await self.read(
                *hourly("ana", 24 * day, *[kwh] * 24), *hourly("ben", 24 * day, *[0] * 24, export_kwh=kwh)
            )

    async def issue(self, day, status=201, **more):
        return await self.call("POST", "/invoice-runs", {"last_day": DAYS[day], **more}, status=status)

    async def drafts(self, day):
        return await self.call("GET", "/invoice-drafts", params={"last_day": DAYS[day]})

    async def invoices(self, token=OPERATOR_TOKEN, **query):
        return (await self.call("GET", "/invoices", token=token, params=query))["invoices"]

    async def totals(self, **query):
        return [(each["participant"], each["kind"], each["total"]) for each in await self.invoices(**query)]

    async def file(self, path, token=OPERATOR_TOKEN, status=200, **query):
        answer = await self.platform.http.get(self.path + path, headers=bearer(token), params=query)
        assert answer.status_code == status, answer.text
        return answer.content

    async def rendered(self, day):
        return await eventually(
            lambda: self.call("GET", f"/invoice-runs/{DAYS[day]}"),
            lambda run: run["rendered"] == run["documents"],
        )
