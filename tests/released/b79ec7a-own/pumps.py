#!/usr/bin/env python3
"""A user's own step. It fails where a single pump has to lift more than 300."""

import json
import sys
from pathlib import Path

if __name__ == "__main__":
    rate = json.loads(Path("rate.json").read_text())
    pumps = json.loads(Path("count.json").read_text())["PUMPS"]
    if pumps == 1 and rate["A"] + rate["B"] > 300:
        sys.exit("one pump cannot lift this rate")
    Path("profit").write_text(str(40 * rate["A"] + 25 * rate["B"] - 1500 * pumps))
    Path("water").write_text(str(rate["A"] + rate["B"] / 2))
