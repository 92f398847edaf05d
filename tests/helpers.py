"""Small decks, summaries and optimizer runs that the tests share."""

import os
import shutil
import subprocess
import sysconfig
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import resfo
from ropt.workflow import BasicOptimizer

from forward_models.plan.schedule.writer import write_schedule
from forward_models.reservoir.field import ExistingWell, write_field
from tests.harness import best_point, result

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "example_study"
DECKS = ROOT.parent / "shared" / "decks"
needs_flow = pytest.mark.skipif(not shutil.which("flow"), reason="flow is not on PATH")
needs_decks = pytest.mark.skipif(not DECKS.is_dir(), reason="../shared/decks is absent")

ROCK = """PORO
 105*0.2 /
PERMX
 35*80 35*400 35*60 /
COPY
 PERMX PERMY /
 PERMX PERMZ /
/
MULTIPLY
 PERMZ 0.01 /
/
"""
HISTORY = """WCONHIST
 OLDP OPEN LRAT 100 20 0 /
/
WCONINJH
 OLDI WATER OPEN 125 /
/
DATES
 1 JUL 2020 /
 1 JAN 2021 /
/
"""


def small_deck(gas=True, units="METRIC", rock=ROCK, history=HISTORY, runspec=""):
    """A 7x5x3 flood. Column (4, 1) is inactive, and so is layer 2 of (4, 3)."""
    gas_tables = "SGOF\n 0 0 1 0\n 0.7 1 0 0 /\nPVDG\n 1 1 0.01\n 600 0.003 0.03 /\n"
    return f"""RUNSPEC
TITLE
END
DIMENS
 7 5 3 /
OIL
WATER
{"GAS" * gas}
{units}
START
 1 JAN 2020 /
TABDIMS
 /
EQLDIMS
 /
WELLDIMS
 2 3 1 2 /
{runspec}
GRID
DX
 105*100 /
DY
 105*100 /
DZ
 105*5 /
TOPS
 35*2000 /
ACTNUM
 3*1 0 31*1  3*1 0 13*1 0 17*1  3*1 0 31*1 /
{rock}
PROPS
SWOF
 0.2 0 1 0
 0.5 0.1 0.2 0
 0.75 0.4 0 0
 1 1 0 0 /
{gas_tables * gas}
PVDO
 1 1.1 2
 600 1.05 2 /
PVTW
 200 1 4E-5 0.5 0 /
ROCK
 200 5E-5 /
DENSITY
 850 1000 1 /
SOLUTION
EQUIL
 2000 200 2100 0 1900 0 0 0 0 /
SUMMARY
FOPT
FWPT
FWIT
SCHEDULE
WELSPECS
 OLDP G 7 5 1* OIL /
 OLDI G 1 1 1* WATER /
/
COMPDAT
 OLDP 2* 1 3 OPEN 2* 0.2 /
 OLDI 2* 1 3 OPEN 2* 0.2 /
/
{history}
END
"""


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def make_field(path, drillable, wells=(), cell=100.0, dates=(), **more):
    xy = (np.moveaxis(np.indices(drillable.shape[:2]), 0, 2) + 0.5) * cell
    top = 2000 + 5.0 * np.indices(drillable.shape)[2]
    arrays = {
        "drillable": drillable,
        "common": drillable,
        "xy": xy,
        "map_xy": xy,
        "top": top,
        "bottom": top + 5,
        **more,
    }
    existing = [ExistingWell(f"OLD{n}", "producer", [c]) for n, c in enumerate(wells)]
    write_field(path, "METRIC", 5, existing, arrays, dates)
    return path


def write_summary(case, reports, vectors, formatted=False, unified=True, **header):
    """Write a summary that starts on 2020-01-01. `reports` lists each step's days."""

    def texts(items):
        return np.array([f"{item:8}" for item in items], dtype="S8")

    keys = [key.partition(":") for key in ("TIME", *vectors)]
    form = resfo.Format.FORMATTED if formatted else resfo.Format.UNFORMATTED
    spec = [
        ("RESTART ", texts([header.get("restart", "")])),
        ("DIMENS  ", np.int32([len(keys), 1, 1, 1, 0, header.get("step", 0)])),
        ("KEYWORDS", texts(key[0] for key in keys)),
        ("WGNAMES ", texts(key[2] for key in keys)),
        ("UNITS   ", texts([header.get("unit", "DAYS"), *["SM3"] * len(vectors)])),
        ("STARTDAT", np.int32([1, 1, 2020])),
    ]
    resfo.write(f"{case}.{'F' * formatted}SMSPEC", spec, form)
    rows = enumerate(zip(*vectors.values(), strict=True))
    files = {}
    for number, days in enumerate(reports, 1):
        ending = (
            f"{'F' * formatted}UNSMRY" if unified else f"{'SA'[formatted]}{number:04}"
        )
        records = files.setdefault(ending, [])
        records.append(("SEQHDR  ", np.int32([number])))
        for day, (count, row) in zip(days, rows, strict=False):
            records.append(("MINISTEP", np.int32([count])))
            records.append(("PARAMS  ", np.float32([day, *row])))
    for ending, records in files.items():
        resfo.write(f"{case}.{ending}", records, form)


NAMES = ["well_i.W1", "well_j.W1", "wpimult.W1.1", "wpimult.W1.2"]


def bowl(x):
    """Least at (17, 9, 0.3, 0)."""
    return (x[0] - 17) ** 2 + (x[1] - 9) ** 2 + 40 * (x[2] - 0.3) ** 2 + 10 * x[3] + 1


def optimize(function=bowl, method="default", start=(4, 4, 1, 1), budget=40, **parts):
    """Run plain ropt. `function` takes a point, and a realization if there are many."""
    config = {
        "variables": {
            "variable_count": len(start),
            "lower_bounds": [1, 1, 0, 0],
            "upper_bounds": [25, 25, 1, 1],
            "types": [2, 2, 1, 1],
        },
        "names": {"variable": NAMES},
        "backend": {"method": f"spsa/{method}", "parallel": True},
        "optimizer": {"max_functions": budget},
        "realizations": {"realization_min_success": 0},
    }
    config["backend"]["options"] = parts.pop("options", None)
    batches = parts.pop("batches", [])
    for name, part in parts.items():
        config[name] = config.get(name, {}) | part if isinstance(part, dict) else part
    many = len(config["realizations"].get("weights", [1])) > 1

    def evaluate(rows, context):
        batches.append(rows.copy())
        pairs = zip(rows, context.realizations, strict=True)
        values = [function(x, r) if many else function(x) for x, r in pairs]
        values = np.array(values, dtype=float).reshape(len(rows), -1)
        answer = result(values[:, :1])
        answer.constraints = values[:, 1:] if values.shape[1] > 1 else None
        return answer

    optimizer = BasicOptimizer(config, evaluate)
    code = optimizer.run(start)
    best = optimizer.results
    return SimpleNamespace(
        code=code,
        batches=batches,
        points=np.concatenate(batches),
        best=best and best_point(best)[0],
        value=best and best_point(best)[1],
    )


@cache
def isolation():
    """Everest's server listens on every interface; give it only loopback if we may."""
    prefix = ["unshare", "-n", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
    works = shutil.which("unshare") and not (
        subprocess.run([*prefix, "true"], capture_output=True).returncode
    )
    return prefix if works else []


def launch(*words, cwd, prefix=None):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    process = subprocess.Popen(
        [*(isolation() if prefix is None else prefix), *map(str, words)],
        cwd=cwd,
        env={**os.environ, "PATH": path},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    process.stdin.write("\n")  # the `everest run` of ert 23 waits for Enter
    process.stdin.flush()
    return process


def command(*words, cwd, prefix=None):
    """Run a real command, and give its exit code and all that it printed."""
    process = launch(*words, cwd=cwd, prefix=prefix)
    output, _ = process.communicate(timeout=900)
    return process.returncode, output


def schedule(plan, field=None):
    """Return the infill.sch of a completed plan, in the forecast beside `field`."""
    return write_schedule(plan, field=field).include


def keyword(name, *records):
    return f"{name}\n" + "".join(f" {record} /\n" for record in records) + "/\n"


def action(condition, body, head="ACT 9"):
    return f"{keyword('ACTIONX', head, condition)}{body}ENDACTIO\n"
