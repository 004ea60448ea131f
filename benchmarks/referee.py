"""The referee's long run. `python -m benchmarks.referee FIRST_SEED COUNT` prints what it finds."""

import sys
import warnings

from tests.referee.problems import generated
from tests.referee.rules import complaints

CHANGES_OF_A_PROBLEM = 4
"""Drawn at random from those that it can have."""


def main(first=0, count=1000):
    warnings.simplefilter("ignore")
    refused = faulty = 0
    for seed in range(first, first + count):
        problem = generated(seed)
        found = complaints(problem, seed, CHANGES_OF_A_PROBLEM)
        refused += found is None
        faulty += bool(found)
        title = f"{seed} {problem.kind} {problem.engine} {problem.families[0]} {problem.formula}"
        for text in ["no answer"] if found is None else found:
            print(f"{title} {problem.failed.sum()}/{len(problem.rows)}: {text}", flush=True)
    print(f"Of {count} problems, {refused} had no answer, and {faulty} broke a rule.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
