"""The referee's long run. `python -m benchmarks.referee FIRST_SEED COUNT` prints what it finds.

With `repairs` as a third argument, the problems are of machines that are repaired. With `groups`,
they are default comparisons with a group term, which take some minutes each.
"""

import sys
import warnings

from tests.referee import groups, problems, repairs
from tests.referee.rules import Referee, complaints

CHANGES_OF_A_PROBLEM = 4
"""Drawn at random from those that it can have."""


KINDS = {
    "lives": (problems.generated, Referee),
    "repairs": (repairs.generated, repairs.RepairReferee),
    "groups": (groups.generated, groups.GroupReferee),
}


def main(first=0, count=1000, kind="lives"):
    warnings.simplefilter("ignore")
    generated, referee = KINDS[kind]
    refused = faulty = 0
    for seed in range(first, first + count):
        problem = generated(seed)
        found = complaints(problem, seed, CHANGES_OF_A_PROBLEM, referee())
        refused += found is None
        faulty += bool(found)
        title = f"{seed} {problem.kind} {problem.engine} {problem.families[0]} {problem.formula}"
        for text in ["no answer"] if found is None else found:
            print(f"{title} {problem.failed.sum()}/{len(problem.rows)}: {text}", flush=True)
    print(f"Of {count} problems, {refused} had no answer, and {faulty} broke a rule.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:])
