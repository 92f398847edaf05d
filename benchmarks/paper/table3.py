"""The paper's Table 3, on the five-spot with SPE9's fluids."""

import sys

from benchmarks import page
from benchmarks.paper.five_spot import simulate

# Table 3 of Li et al. (2022) and its start: cell, multipliers, NPV in 1e7 USD.
TABLE_3 = {
    "start": (5, (1, 1, 1, 1), 3.179),
    "1": (13, (1, 1, 1, 1), 3.523),
    "2": (13, (1, 0.5, 1, 1), 3.555),
    "3": (13, (1, 0, 1, 1), 3.655),
    "4": (13, (1, 0.5, 1, 0.5), 3.546),
    "5": (13, (1, 0, 1, 0), 3.847),
    "6": (13, (0.5, 0.5, 0.5, 0.5), 3.668),
    "7": (13, (0.5, 1, 0.5, 0.5), 3.514),
    "8": (13, (0.5, 0, 0.5, 0.5), 3.963),
    "9": (13, (0.5, 1, 0.5, 1), 3.522),
    "10": (13, (0.5, 0, 0.5, 0), 3.833),
}


def main() -> None:
    """Publish the table, and fail unless it agrees with the paper's."""
    rows, ours = [], {}
    for name, (cell, multipliers, paper) in TABLE_3.items():
        ours[name] = simulate("five_spot_spe9", (cell, cell, *multipliers)) / 10
        figures = f"{paper:.3f}", f"{ours[name]:.3f}", f"{ours[name] / paper - 1:+.1%}"
        rows.append([name, ", ".join(map(str, multipliers)), *figures])
    head = ["solution", "multipliers", "paper", "ours", "difference"]
    page.publish("table3", page.table(head, rows), "paper.md")
    if any(abs(ours[name] / TABLE_3[name][2] - 1) > 0.07 for name in ours):
        sys.exit("An NPV is not within 7% of the paper's.")
    if sorted(ours, key=lambda name: -ours[name])[:3] != ["8", "5", "10"]:
        sys.exit("The best three solutions are not 8, 5 and 10, as in the paper.")
