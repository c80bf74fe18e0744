"""`compare` on 1,000 homes, beside the baseline release: ``python -m benchmarks.comparison``."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.baseline import THIS_RELEASE, Release, baseline
from benchmarks.measure import print_machine, print_table, print_target
from wattfair.community.neighbourhood import generate_neighbourhood

HOMES, REPEATS = 1000, 5
DAYS_OF = {
    "grid-only,mid-market,sdr,equilibrium,bill-sharing": 120,
    "sdr": 120,
    "uniform": 10,
    "uniform,k-double,pay-as-bid,vcg,vcg-two-price,huang": 4,
    "reliable-vcg,reliable-average": 2,
    "cadmm": 1,
}
# Each run is a new process, so it pays for whatever a first call loads.
_TIME_IT = """
import sys, time, numpy, wattfair
used, made = numpy.load(sys.argv[1])[:, : 96 * int(sys.argv[3])]
began = time.perf_counter()
wattfair.compare(used, made, sys.argv[2].split(","), retail=0.30, feed_in=0.08, slot_seconds=900)
print(time.perf_counter() - began)
"""


def seconds(release: Release, meters: Path, mechanisms: str) -> float:
    command = [sys.executable, "-c", _TIME_IT, str(meters), mechanisms, str(DAYS_OF[mechanisms])]
    return float(subprocess.run(command, env=release.environment, check=True, capture_output=True).stdout)


def main() -> None:
    meters, times = generate_neighbourhood(HOMES, days=max(DAYS_OF.values())), {}
    with baseline() as earlier, TemporaryDirectory() as folder:
        np.save(path := Path(folder, "meters.npy"), [meters.consumption_kwh, meters.generation_kwh])
        for names in DAYS_OF:
            turns = [[seconds(each, path, names) for each in (earlier, THIS_RELEASE)] for _ in range(REPEATS)]
            times[names] = np.median(turns, axis=0)
    print_table(
        f"{HOMES:,} generated homes, in quarter-hours",
        ["Mechanisms", "Days", f"{earlier.name}, s", "Now, s", "Ratio"],
        (
            [names, str(DAYS_OF[names]), f"{then:.2f}", f"{now:.2f}", f"{now / then:.2f}"]
            for names, (then, now) in times.items()
        ),
    )
    print_target("the worst ratio", max(now / then for then, now in times.values()), at_most=1.2)


if __name__ == "__main__":
    print_machine()
    main()
