"""Judges the steps by a plain, unbroken run of the deck, valued with resdata."""

from __future__ import annotations

import os
import re
import subprocess
import sys
import tempfile
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml
from resdata.summary import Summary

from benchmarks.models.flow import NO_MPI
from everest_spsa.init.command import init
from everest_spsa.results.current import Current
from everest_spsa.study import provenance
from everest_spsa.study.config import Config, Study
from forward_models.errors import InputError, SimulationError
from forward_models.plan.decode import build
from forward_models.plan.spec import load_wells
from forward_models.reservoir.field import Field
from tests import harness
from tests.examples import to_the_end
from tests.helpers import schedule
from tests.stateful_decks import DECKS

PLANS = (
    (6, 3, 1.0, 1.0),
    (4, 4, 0.0, 1.0),
    (3, 2, 1.0, 0.3),
)  # i, j and two multipliers
WITHIN = 0.01
SHORT_STEPS = "TUNING\n 1 10 /\n/\n/\n"
_WHEEL = """import sys
from opm.simulators import BlackOilSimulator
run = BlackOilSimulator(sys.argv[1], args=sys.argv[2:])
run.step_init()
while not run.check_simulation_finished():
    run.step()
run.step_cleanup()"""


class Verdict(NamedTuple):
    """`off` is the worst plan's error, as a share of what it is allowed."""

    outcome: str
    off: float = 0.0
    detail: str = ""


def plain_cash(deck: Path, simulator: str, prices: Path, options: list[str]) -> float:
    """Run a deck as it stands, and discount its cash over its report steps."""
    program = ["flow"] if simulator == "flow" else [sys.executable, "-c", _WHEEL]
    environment = os.environ | NO_MPI | {"OMP_NUM_THREADS": "1"}
    subprocess.run(
        [*program, deck.name, *options],
        cwd=deck.parent,
        env=environment,
        capture_output=True,
        check=True,
    )
    terms, run = yaml.safe_load(prices.read_text()), Summary(str(deck.with_suffix("")))
    start = datetime.combine(terms["dates"]["start_date"], datetime.min.time())
    ends = (datetime.combine(day, datetime.min.time()) for day in run.report_dates)
    times = [start, *(end for end in ends if end > start)]
    years = np.array([(time - start).days / 365 for time in times[1:]])
    discount = (1 + terms["default_discount_rate"]) ** -years
    return sum(
        float(np.diff(run.numpy_vector(key, time_index=times)) @ discount)
        * price["value"]
        for key, (price,) in terms["prices"].items()
    )


def _quiet(_: str) -> None:
    pass


def judge(name: str, simulator: str) -> Verdict:
    with tempfile.TemporaryDirectory() as temporary:
        folder, text = Path(temporary), DECKS[name].text()
        (deck := folder / "FIELD.DATA").write_text(text)
        study = folder / "study"
        try:
            init([deck], study, years=3, simulator=simulator, say=_quiet)
        except (InputError, SimulationError) as error:
            return Verdict("refused", detail=" ".join(str(error).split())[:300])
        to_the_end(study)
        config, record = Config(study / "config.yml"), provenance.read(study / "model")
        assert record and record.why
        forecast = (study / "model" / "forecast.inc").read_text()

        def cash(wells: str, steps: str = "") -> float:
            deck.write_text(
                re.sub(r"END\n\Z", "", text) + f"{wells}{steps}{forecast}END\n"
            )
            options = ["--enable-tuning=true"] * bool(steps)
            return plain_cash(deck, simulator, study / "prices.yml", options)

        base, spec, off = cash(""), load_wells(study / "wells.yml"), []
        cost = yaml.safe_load((study / "prices.yml").read_text())["well_costs"][0][
            "value"
        ]
        for plan in PLANS:
            controls = dict(zip(config.start, plan, strict=True))
            if np.isnan(ours := harness.npv(config, controls)):
                return Verdict("refused", detail=f"the steps fail on the plan {plan}")
            wells = schedule(
                build(spec, controls, Field(study / "model" / "field.npz"))
            )
            right = cash(wells) - base - cost
            allowed = max(
                WITHIN * abs(right), Current.of(Study(config)).time_step_error
            )
            if abs(ours - right) > allowed:  # this plan's own error may be larger
                with suppress(subprocess.CalledProcessError):
                    fine = cash(wells, SHORT_STEPS) - cash("", SHORT_STEPS) - cost
                    allowed = max(allowed, abs(fine - right))
            off.append(abs(ours - right) / allowed)
    other = record.restart and "--sched-restart=true" in record.why
    way = "unbroken" if not record.restart else "other restart" if other else "restart"
    return Verdict(way if max(off) <= 1 else "WRONG", max(off), record.why)
