import argparse
import asyncio
import logging
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import print_machine
from benchmarks.services import ingest, memory, over_http, rounds, scaling
from benchmarks.services.bench import Servers
from tests.support import local_servers

PARTS = {
    "ingest": ingest.run,
    "http": over_http.run,
    "size": rounds.large_rounds,
    "markets": rounds.many_markets,
    "workers": scaling.run,
    "memory": memory.run,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parts = parser.parse_args().only
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    print_machine()
    with (
        local_servers.kafka() as kafka,
        local_servers.redis() as redis,
        local_servers.postgres() as postgres,
        TemporaryDirectory() as folder,
    ):
        for part in parts:
            asyncio.run(PARTS[part](Servers(kafka.address, redis.address, postgres.address, Path(folder))))
