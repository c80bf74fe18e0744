import argparse
import asyncio
import logging
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import print_machine
from benchmarks.services.servers import Servers
from tests.support import local_servers

# Each part's module, its function, and the options that it takes.
PARTS = {
    "ingest": ("ingest", "run"),
    "http": ("over_http", "run", "seconds"),
    "size": ("rounds", "large_round", "bids"),
    "million": ("rounds", "huge_round", "million_bids"),
    "markets": ("rounds", "many_markets", "markets"),
    "workers": ("scaling", "run"),
    "memory": ("memory", "run"),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--bids", type=int, default=100_000, help="in a round of `size`")
    parser.add_argument("--million-bids", type=int, default=1_000_000, help="in the round of `million`")
    parser.add_argument("--markets", type=int, default=1000, help="that share a gate in `markets`")
    parser.add_argument("--seconds", type=float, default=3, help="of each load in `http`")
    options = parser.parse_args()
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    print_machine()
    with (
        local_servers.kafka() as kafka,
        local_servers.redis() as redis,
        local_servers.postgres() as postgres,
        TemporaryDirectory() as folder,
    ):
        servers = Servers(kafka.address, redis.address, postgres.address, Path(folder))
        for part in options.only:
            module, function, *sizes = PARTS[part]
            # Imported by name, so that a part that drives from outside loads none of the services' code.
            run = getattr(import_module(f"benchmarks.services.{module}"), function)
            asyncio.run(run(servers, *(getattr(options, name) for name in sizes)))
