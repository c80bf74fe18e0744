import argparse
import asyncio
import json
import logging
import shutil
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from tempfile import mkdtemp

from tests.chaos.run import run
from tests.chaos.site import Servers, cluster_servers

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m tests.chaos")
    parser.add_argument("backend", choices=["cluster", "embedded"])
    parser.add_argument("--faults", type=int, default=120)
    parser.add_argument("--seed", type=int, default=1)
    flags = parser.parse_args()
    logging.disable()
    folder = Path(mkdtemp(prefix="wattfair-faults-"))
    print(f"The services' logs are in {folder}, and stay there if the run fails.")
    with cluster_servers() if flags.backend == "cluster" else nullcontext(Servers()) as servers:
        figures = asyncio.run(run(servers, folder, flags.seed, flags.faults, partial(print, flush=True)))
    print(json.dumps(figures, indent=2))
    shutil.rmtree(folder)
