"""Records that Kafka drops while they are still needed."""

import pytest

from tests.support.kafka_admin import expire
from tests.support.platform import HOUR, NOON, buy, eventually, reading, sell
from wattfair_schemas.base import round_id
from wattfair_schemas.topics import BILLING_COLUMNS, BOOK_COLUMNS, NEGOTIATION, ORDERS, READINGS
from wattfair_services.bus.interface import GROUPS
from wattfair_services.tools.audit.run import audit


async def status(platform):
    return await platform.call("GET", "/v1/status")


async def losses(platform):
    return (await eventually(lambda: status(platform), lambda found: found["latest_losses"]))["latest_losses"]


async def caught_up(platform, *groups):
    await eventually(lambda: status(platform), lambda found: not any(found["lag"][each] for each in groups))


async def is_waiting(platform, group):
    await eventually(lambda: status(platform), lambda found: found["lag"][group])


async def wipe_redis(platform, now):
    redis, namespace = platform.context.redis, platform.context.settings.namespace
    await redis.delete(*await redis.keys(f"{namespace}:*"))
    await platform.set_time(now)


async def ends_in_order(platform):
    assert (await status(platform))["dead_letters"] == 0
    assert (await audit(platform.context.settings)).difference is None


async def test_a_round_whose_bids_are_gone_everywhere_says_so_and_goes_on(cluster):
    market = await cluster.market(["ana", "ben", "cy"])
    await market.bid("cy", NOON, buy(5))
    await caught_up(cluster, "ingestor")
    await expire(cluster.context, ORDERS)
    await market.bid("ana", NOON, buy(2))
    await wipe_redis(cluster, NOON - 60)
    await market.bid("ben", NOON, sell(2))
    await market.read(reading("ana", NOON, 2), reading("ben", NOON, -2), reading("cy", NOON, 5))
    await cluster.set_time(NOON + 2 * HOUR)

    assert (await market.reaches(NOON, "settled"))["bids_lost"]
    assert not (await market.reaches(NOON + 2 * HOUR, "cleared"))["bids_lost"]
    billed = (await market.ledger())["members_micros"]
    assert billed == {"ana": 400_000, "ben": -400_000, "cy": 1_500_000}
    path = f"{market.path}/participants/cy/explanation"
    assert "lost bids" in (await cluster.call("GET", path, params={"round": round_id(NOON)}))["notes"][0]
    [loss] = await losses(cluster)
    assert loss["id"].startswith("orders/")
    await ends_in_order(cluster)


async def test_published_offers_outlast_their_records(cluster):
    market = await cluster.market(mechanism="combinatorial", offer_gate_seconds=600)
    path = f"{market.round_path(NOON)}/bid"
    await cluster.call(
        "PUT", path, {"offers": [{"resource": "sun", "kwh": 3, "price": 0.2}]}, market.tokens["ben"]
    )
    await cluster.set_time(NOON - 60)
    await eventually(
        lambda: cluster.http.get(f"{market.round_path(NOON)}/offers"), lambda got: got.is_success
    )
    await caught_up(cluster, "ingestor")
    await expire(cluster.context, ORDERS)
    await wipe_redis(cluster, NOON - 60)
    bundles = {"bundles": [{"provider": "ben", "kwh": {"sun": 2}, "utility": 0.2}]}
    await cluster.call("PUT", path, bundles, market.tokens["ana"])
    await cluster.set_time(NOON)
    assert (await market.reaches(NOON, "cleared"))["traded_kwh"] == 2
    await ends_in_order(cluster)


async def test_marks_that_expire_unread_are_written_again_and_redis_keeps_its_bids(cluster):
    market = await cluster.market()
    await market.bid("ana", NOON, buy(2))
    await market.bid("ben", NOON, sell(2))
    await caught_up(cluster, "ingestor")
    await cluster.stop("ingestor")
    await cluster.set_time(NOON + 3 * HOUR)
    await is_waiting(cluster, "ingestor")
    await expire(cluster.context, ORDERS)
    await cluster.start("ingestor")

    assert (await market.reaches(NOON, "settled"))["traded_kwh"] == 2
    await market.reaches(NOON + 3 * HOUR, "cleared")
    assert [each["id"] for each in await market.rounds()] == [round_id(NOON + n * HOUR) for n in range(6)]
    await ends_in_order(cluster)


@pytest.mark.parametrize("more_follow", [False, True], ids=["the last", "more follow"])
async def test_readings_that_expire_unread_are_reported(cluster, more_follow, caplog):
    market = await cluster.market()
    await market.read(reading("ben", NOON, 1))
    await caught_up(cluster, "metering")
    await cluster.stop("metering")
    await market.read(reading("ana", NOON, 1))
    await market.read(reading("ana", NOON, 2))
    await expire(cluster.context, READINGS)
    if more_follow:
        await market.read(reading("ben", NOON, 3))
    await cluster.start("metering")

    [loss] = await losses(cluster)
    assert (loss["id"].partition("/")[0], loss["records"]) == ("readings", 2)
    assert "Send them again" in loss["consequence"]
    assert loss["id"] in {each.id for each in caplog.records if getattr(each, "event", "") == "records-lost"}
    await market.read(reading("ana", NOON, 2))
    await cluster.set_time(NOON)
    await market.reaches(NOON, "settled")
    assert (await market.statement("ana"))["total"] == 0.60
    await caught_up(cluster, "metering")
    assert await losses(cluster) == [loss]


@pytest.mark.parametrize(
    ("service", "topics"),
    [("clearing", [BOOK_COLUMNS]), ("settlement", [BILLING_COLUMNS])],
    ids=["books", "results"],
)
async def test_books_results_and_energy_are_made_again_from_the_database(cluster, service, topics):
    market = await cluster.market()
    await cluster.stop(service)
    await market.bid("ana", NOON, buy(2))
    await market.bid("ben", NOON, sell(2))
    await market.read(reading("ana", NOON, 2), reading("ben", NOON, -1))
    await cluster.set_time(NOON)
    for group in (name for name, topic in GROUPS.items() if topic in topics):
        await is_waiting(cluster, group)
    await expire(cluster.context, *topics)
    await cluster.start(service)

    assert not (await market.reaches(NOON, "settled"))["provisional"]
    assert (await market.ledger())["members_micros"] == {"ana": 400_000, "ben": -100_000}
    assert {loss["id"].partition("/")[0] for loss in await losses(cluster)} == {each.name for each in topics}
    await ends_in_order(cluster)


async def test_a_negotiation_whose_log_and_checkpoint_are_gone_still_ends(cluster):
    market = await cluster.market(mechanism="cadmm", negotiation={"slots": 1, "answer_seconds": 3})
    await cluster.set_time(NOON)
    await eventually(
        lambda: cluster.http.get(f"{market.path}/negotiation"), lambda got: got.status_code == 200
    )
    await eventually(
        lambda: cluster.context.bus.progress(GROUPS),
        lambda found: any(each.committed for each in found["negotiation"]),
    )
    await cluster.stop("negotiation")
    await cluster.context.post.send_encoded(NEGOTIATION, [(market.id, b"expires unread")])
    await expire(cluster.context, NEGOTIATION)
    await wipe_redis(cluster, NOON)
    await cluster.start("negotiation")
    await market.reaches(NOON, "cleared")
    assert {loss["id"].partition("/")[0] for loss in await losses(cluster)} == {"negotiation"}
    await ends_in_order(cluster)
