"""`replay` of a generated day beside the baseline release: ``python -m benchmarks.replay``."""

import argparse
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.baseline import THIS_RELEASE, baseline
from benchmarks.measure import print_beside, print_machine, print_target
from benchmarks.meter_file import TARIFF_FLAGS, count_unequal, generate_file, in_micros
from benchmarks.processes import timed_command


def main(members: int, repeats: int) -> None:
    with baseline() as earlier, TemporaryDirectory() as folder:
        file = generate_file(Path(folder), members, days=1)
        command = ("replay", file.path, "--mechanism", "uniform", *TARIFF_FLAGS)
        # The releases take turns, so that a busy moment slows both alike.
        turns = [[timed_command(each, *command) for each in (earlier, THIS_RELEASE)] for _ in range(repeats)]
    then, now = (median(seconds for seconds, _ in runs) for runs in zip(*turns, strict=True))
    unequal = max(count_unequal(*(in_micros(printed["bills"]) for _, printed in turn)) for turn in turns)
    print_beside(f"One day of {members:,} members under uniform", earlier.name, {"replay, s": (then, now)})
    print_target("times faster", then / now, at_least=5)
    print_target("bills that differ", unequal, at_most=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--members", type=int, default=500)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print_machine()
    main(options.members, options.repeats)
