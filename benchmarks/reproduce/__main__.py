"""Rerun the papers' experiments and print our figures beside theirs, as Markdown."""

import argparse
import math
import time

from . import bee, dabc, nss, qabc, sgabc
from .lab import Lab

PAPERS = {"dabc": dabc, "nss": nss, "sgabc": sgabc, "bee": bee, "qabc": qabc}


def parse_arguments():
    parser = argparse.ArgumentParser("python -m benchmarks.reproduce", description=__doc__)
    parser.add_argument("papers", nargs="*", help=f"any of {', '.join(PAPERS)}; default: all")
    parser.add_argument(
        "--jobs", type=int, default=-1, help="processes; default: one for each core"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--runs", type=int, default=math.inf, help="at most this many for a cell")
    parser.add_argument("--full", action="store_true", help="the papers' runs in costly cells too")
    parser.add_argument("--cache", help="a folder that keeps finished cells, to resume from")
    arguments = parser.parse_args()
    for paper in arguments.papers:
        if paper not in PAPERS:
            parser.error(f"unknown paper {paper!r}; the choices are {', '.join(PAPERS)}")
    if arguments.runs < 2:
        parser.error("--runs must be at least 2, to give a standard deviation")
    return arguments


def main():
    arguments = parse_arguments()
    for paper in arguments.papers or PAPERS:
        lab = Lab(
            seed=arguments.seed,
            n_jobs=arguments.jobs,
            max_runs=arguments.runs,
            full=arguments.full,
            cache=arguments.cache,
        )
        started = time.monotonic()
        print(f"## {PAPERS[paper].__doc__}")
        PAPERS[paper].reproduce(lab)
        elapsed = time.monotonic() - started
        print(f"\nThe runs took {lab.cpu_seconds:.0f} s of CPU time; wall time {elapsed:.0f} s.\n")


if __name__ == "__main__":
    main()
