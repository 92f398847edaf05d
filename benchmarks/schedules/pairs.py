"""Puts plans through the product's commands, and holds them against the oracle."""

from __future__ import annotations

import contextlib
import io
import json
import re
import shutil
import sys
import traceback
from collections.abc import Iterator, Sequence
from importlib.metadata import entry_points
from itertools import count
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np
import yaml
from resdata.summary import Summary

from benchmarks.schedules.decks import HISTORY, PRICES, deck_text
from benchmarks.schedules.fields import Generator
from benchmarks.schedules.oracle import Unclear, unclear_if
from benchmarks.schedules.plans import Change, draw_plan, inputs
from benchmarks.schedules.valuation import DISCOUNT_RATE, WELL_COST, Oracle, read

PLANS_A_DECK = 10
WITHIN = 0.01
LEAST_SCALE = 1e5  # the tolerance is a share of this, if gain and capital are smaller
SHORT_STEP_DAYS = (20, 7)
PASSING = ("agrees", "within step error", "refused", "breaks its limit")


class Pair(NamedTuple):
    seed: int
    simulator: str
    restart: str
    plan: str
    product: float
    oracle: float
    verdict: str
    message: str

    def __str__(self) -> str:
        values = f"product {self.product:,.0f} | oracle {self.oracle:,.0f}"
        words = (*self[:4], values, self.verdict, " ".join(self.message.split())[-300:])
        return " | ".join(str(word) for word in words if word != "")


def command(folder: Path, line: str) -> str:
    """Run the product's command `line` in `folder`. Return its output if it fails."""
    argv, sys.argv, output = sys.argv, line.split(), io.StringIO()
    main = entry_points(group="console_scripts")[sys.argv[0]].load()
    with (
        contextlib.chdir(folder),
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(output),
    ):
        try:
            code = main()
        except SystemExit as stop:
            code = stop.code
        except Exception:
            code = traceback.format_exc()
    sys.argv = argv
    return f"{line.split()[0]}: {output.getvalue()} {code}" if code else ""


def draw_field(number: int, cache: Path) -> Oracle:
    """Return the oracle of a field whose deck gives the same with every well named."""
    for attempt in count():
        field = Generator(1000 * number + attempt).field
        simulator = "wheel" if number % 2 else "flow"
        oracle = Oracle(field, simulator, cache, field.dates[HISTORY:])
        with contextlib.suppress(Unclear):
            written, named = (oracle.simulate(f) for f in (field, oracle.built([])))
            error = abs(oracle.cash(written) - oracle.cash(named))
            unclear_if(error > WITHIN * LEAST_SCALE, "the simulator reads it otherwise")
            break
    return oracle


def clear_plan(seed: int, oracle: Oracle) -> tuple[list[Change], float]:
    """Return the seed's first plan that has one meaning, and its NPV."""
    random = Random(f"plan {seed}")
    while True:
        plan = draw_plan(oracle.field, random) if seed % PLANS_A_DECK else []
        with contextlib.suppress(Unclear):
            limits = [change for change in plan if change.kind == "limit"]
            unclear_if(limits and limits == plan, "there is only a limit")
            for limit in limits:
                value = float(round(1.02 * oracle.highest(limit.well.name, []) + 1))
                plan[plan.index(limit)] = limit._replace(value=value)
            return plan, oracle.gain(plan)


def run_steps(folder: Path, oracle: Oracle, plan: Sequence[Change]) -> str:
    """Run the three steps on `plan` in `folder`. Return what a failing one says."""
    wells, controls = inputs(oracle.field, plan)
    first = oracle.report_dates[0]
    prices = {
        "dates": {"start_date": first, "end_date": oracle.report_dates[-1]},
        "default_discount_rate": DISCOUNT_RATE,
        "prices": {
            key: [{"date": first, "value": value}]
            for key, value in PRICES.items()
            if key != "FGIT" or "wag" in oracle.field.features
        },
        "well_costs": [{"well": w["name"], "value": WELL_COST} for w in wells["wells"]],
    }
    (folder / "wells.yml").write_text(yaml.safe_dump(wells))
    (folder / "prices.yml").write_text(yaml.safe_dump(prices))
    for group, values in controls.items():
        (folder / f"{group}.json").write_text(json.dumps(values))
    (folder / "model").symlink_to("../study/model")
    shutil.copy(folder / "model" / "CASE.DATA", folder)
    return (
        command(folder, "infill-wells")
        or command(folder, f"infill-flow --case CASE --simulator {oracle.simulator}")
        or command(
            folder, "infill-npv --case CASE --base model/BASE --discounting steps"
        )
    )


def compare(oracle: Oracle, plan: Sequence[Change], ours: float, right: float) -> str:
    """Return the verdict on the product's NPV `ours`, where the oracle has `right`."""
    scale = max(abs(right), oracle.capital(plan), LEAST_SCALE)
    if abs(ours - right) <= (WITHIN * scale if plan else 0):
        return "agrees"
    for days in SHORT_STEP_DAYS:
        with contextlib.suppress(Unclear):
            if abs(ours - right) <= abs(oracle.gain(plan, days) - right):
                return "within step error"
    return "WRONG"


def pairs(seeds: Sequence[int], work: Path) -> Iterator[Pair]:
    """Yield the pairs of `seeds`, which share a deck. Failures stay in `work`."""
    number = seeds[0] // PLANS_A_DECK
    home, cache, failed = work / f"deck-{number}", work / "oracle", False
    shutil.rmtree(home, ignore_errors=True)
    home.mkdir(parents=True)
    cache.mkdir(exist_ok=True)
    oracle = draw_field(number, cache)
    field, gas = oracle.field, "wag" in oracle.field.features
    (home / "FIELD.DATA").write_text(deck_text(field, gas), "utf-8")
    flags = f"--date {field.dates[HISTORY]} --simulator {oracle.simulator}"
    flags += " --no-restart" * (number // 2 % 3 == 2)
    no_study = command(home, f"everest-spsa init FIELD.DATA --output study {flags}")
    restart = "no study"
    if not no_study:
        sources = json.loads((home / "study/model/sources.json").read_text("utf-8"))
        restart = "restart" if sources["restart"] else "unbroken"
        # `init` may have added report dates, to shorten the time steps.
        both = {*field.dates, *Summary(str(home / "study/model/BASE")).report_dates}
        oracle.report_dates = sorted(d for d in both if d >= field.dates[HISTORY])
    for seed in seeds:
        plan, right = clear_plan(seed, oracle)
        (folder := home / f"seed-{seed}").mkdir()
        ours, message = np.nan, no_study or run_steps(folder, oracle, plan)
        said = re.findall(r"[\w-]+", message)
        named = not no_study and any(change.well.name in said for change in plan)
        if not message:
            ours = float((folder / "npv").read_text())
            verdict = compare(oracle, plan, ours, right)
        elif not named or "Traceback" in message or message.startswith("infill-flow"):
            verdict = "ERROR"
        elif message.startswith("infill-npv"):  # was the rejected simulation right?
            days = oracle.report_dates
            planned = oracle.simulate(oracle.built(plan, days), days)
            ours = right + oracle.cash(read(folder / "CASE")) - oracle.cash(planned)
            wrong = compare(oracle, plan, ours, right) == "WRONG"
            verdict = "CAUGHT" if wrong else "FALSE ALARM"
            for limit in (change for change in plan if change.kind == "limit"):
                is_above = oracle.highest(limit.well.name, plan) > 1.01 * limit.value
                if is_above and "breaks a limit" in message:
                    verdict = "breaks its limit"  # in the oracle's own deck too
        else:
            verdict = "refused"
        words = ", ".join(map(str, plan)) or "nothing"
        pair = Pair(
            seed, oracle.simulator, restart, words, ours, right, verdict, message
        )
        if verdict in PASSING[:2]:
            shutil.rmtree(folder)
        else:
            failed, built = True, oracle.built(plan, oracle.report_dates)
            text = deck_text(
                built, gas or oracle.simulator == "wheel", oracle.report_dates
            )
            (folder / "ORACLE.DATA").write_text(text)
            about = f"{' '.join(field.features)} | {pair}\n{message}"
            (folder / "README").write_text(about, "utf-8")
        yield pair
    if not failed:
        shutil.rmtree(home)
