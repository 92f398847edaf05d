"""Does a plan do what it says on any schedule? `python -m benchmarks schedules`"""

from __future__ import annotations

import argparse
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import groupby
from pathlib import Path
from unittest import mock

from benchmarks.schedules.pairs import PASSING, PLANS_A_DECK, pairs, run_steps

MOST_REFUSED = 0.02


@contextmanager
def without_restating() -> Iterator[None]:
    """Keep the deck's later keywords and actions from the product's writer."""
    with ExitStack() as stack:
        for target, result in (
            ("change.Event.records", []),
            ("group_limits.GroupLimit.in_actionx", []),
            ("added_wells.NewWell.hides", False),
            ("added_wells.ConvertedWell.hides", False),
            ("deck_actions.DeckActions.refresh", ""),
        ):
            name = f"forward_models.plan.schedule.{target}"
            stack.enter_context(mock.patch(name, return_value=result))
        yield


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", default=["0-499"], help="as in 7 or 20-39")
    parser.add_argument("--work", type=Path, default=Path("scratch/schedules"))
    parser.add_argument("--unrestated", action="store_true", help="to test the witness")
    args = parser.parse_args()
    if args.unrestated:
        steps = without_restating()(run_steps)  # `init` must still make its study
        mock.patch("benchmarks.schedules.pairs.run_steps", steps).start()
    ranges = [[int(end) for end in word.split("-")] for word in args.seeds]
    seeds = sorted({seed for ends in ranges for seed in range(ends[0], ends[-1] + 1)})
    counts: Counter[tuple[str, str, str]] = Counter()
    for _, of_deck in groupby(seeds, lambda seed: seed // PLANS_A_DECK):
        for pair in pairs(list(of_deck), args.work.resolve()):
            counts[pair.verdict, pair.simulator, pair.restart] += 1
            print(pair, flush=True)
    for key, number in sorted(counts.items()):
        print(*key, number, sep=" | ")
    failed = sum(n for key, n in counts.items() if key[0] not in PASSING)
    refused = sum(n for key, n in counts.items() if key[0] == "refused")
    print(f"{len(seeds)} pairs: {failed} failed and {refused} were refused.")
    sys.exit(failed > 0 or refused > MOST_REFUSED * len(seeds))


if __name__ == "__main__":
    main()
