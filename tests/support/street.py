"""A market that started in the past, as its treasurer works with it."""

from tests.support.platform import HOUR, NOON, Market, eventually
from wattfair_schemas.base import round_id
from wattfair_services.runtime.watch import lag
from wattfair_services.tools.audit.run import audit

DAY = 24 * HOUR
START = NOON - 12 * HOUR - 4 * DAY


def at(hour):
    return round_id(START + round(hour * HOUR))


def hourly(name, first_hour, *imports, by="participant", **more):
    return [
        {"timestamp": at(first_hour + n), by: name, "import_kwh": kwh, "interval_seconds": HOUR, **more}
        for n, kwh in enumerate(imports)
    ]


def registers(name, first_hour, *values, by="participant"):
    return [
        {"timestamp": at(first_hour + n), by: name, "import_register_kwh": kwh}
        for n, kwh in enumerate(values)
    ]


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


class Street(Market):
    @classmethod
    async def open(cls, platform, *names, **rules):
        rules = {
            "id": "street",
            "mechanism": "grid-only",
            "slot_seconds": HOUR,
            "gate_closure_seconds": 0,
            "starts_at": at(0),
            "tariff": {"retail": 0.30, "feed_in": 0.10},
        } | rules
        await platform.call("POST", "/v1/markets", rules, status=201)
        street = cls(platform, rules["id"])
        for name in names:
            await street.add(name)
        return street

    async def call(self, method, path, body=None, **options):
        return await self.platform.call(method, self.path + path, body, **options)

    async def add(self, name, /, **fields):
        added = await self.call(
            "POST", "/participants", {"id": name, "joined_at": at(0), **fields}, status=201
        )
        self.tokens[name] = added["token"]

    async def change(self, name, /, status=200, **fields):
        return await self.call("PATCH", f"/participants/{name}", fields, status=status)

    async def enter(self, meter, name, since=None, until=None, status=201):
        times = {field: at(hour) for field, hour in (("from", since), ("until", until)) if hour is not None}
        return await self.call("POST", "/meters", {"id": meter, "participant": name, **times}, status=status)

    async def upload(self, text, status=200, **query):
        return await self.call("POST", "/meter-files", status=status, content=text, params=query)

    async def held(self):
        await self.at_rest()
        return (await self.call("GET", "/held-readings"))["held"]

    async def decide(self, decision, *held):
        body = {"ids": [each["id"] for each in held], "decision": decision}
        return await self.call("POST", "/held-readings/decisions", body)

    async def at_rest(self):
        # Work moves on while the groups are looked at in turn, so one look could miss it.
        for _ in range(2):
            await eventually(lambda: lag(self.platform.context), lambda behind: not any(behind.values()))

    async def bill(self, name, hours=None):
        """Its total, and whether that is provisional. `hours` limits it to the market's first."""
        await self.at_rest()
        statement = await self.statement(name, **({} if hours is None else {"end": at(hours)}))
        return statement["total_micros"] / 10**6, statement["provisional"]

    async def passes_the_audit(self):
        await self.at_rest()
        await self.ledger()
        found = await audit(self.platform.context.settings, self.id)
        assert (found.difference, found.unbilled_readings) == (None, 0)
