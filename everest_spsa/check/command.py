"""`everest-spsa check`: all that would fail or mislead in a study, at once."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from statistics import fmean

from everest_spsa.check import deck, prices, schedule, settings, wells
from everest_spsa.check.finding import Advice, Check
from everest_spsa.plugin.drivers import subsets_hint
from everest_spsa.plugin.options import DefaultOptions
from everest_spsa.results.coarse import CoarseValues
from everest_spsa.results.current import Current
from everest_spsa.search.screening import planned_runs
from everest_spsa.study import provenance
from everest_spsa.study.config import Config, Study
from forward_models.errors import InputError, SimulationError

EVALUATIONS_A_VARIABLE = 20  # the least that the default search takes to end by itself
KEPT_BYTES = 40_000  # of a simulation whose run path is deleted

CHECKS: tuple[Check, ...] = (
    wells.control_types,
    wells.bounds,
    wells.wells_at_start,
    wells.allowed_start,
    wells.sharp_paths,
    wells.low_skins,
    schedule.plans_in_the_schedule,
    prices.action_costs,
    deck.simulator,
    deck.includes_wells,
    prices.well_costs,
    prices.against_the_deck,
    prices.economics,
    deck.base_is_whole,
    deck.base_is_current,
    deck.same_simulator,
    settings.run_paths,
    settings.config_path,
    settings.budget,
    settings.first_plans,
    settings.time_limit,
    settings.objective,
    settings.cvar,
    settings.cores,
    settings.base_processes,
    settings.server_time_limit,
    settings.resumable,
)


def findings(config: Config, checks: Iterable[Check] = CHECKS) -> list[str]:
    """Return the errors and the `Advice` that the checks find, each once."""
    return _findings(Study(config), checks)


def _findings(study: Study, checks: Iterable[Check] = CHECKS) -> list[str]:
    lines: list[str] = []
    for run_check in checks:
        try:
            lines += run_check(study)
        except (InputError, SimulationError) as error:
            lines += str(error).splitlines()
        except Exception as error:
            # The steps guard their own input, so a broken check need not stop a run.
            name = run_check.__name__.replace("_", " ")
            lines.append(Advice(f"the check of {name} could not be made: {error!r}"))
    return list(dict.fromkeys(lines))


def check(path: Path) -> bool:
    """Print the findings and the run's cost, and return whether the study may run."""
    try:
        study = Study(Config.load(path))
    except InputError as error:
        errors = str(error).splitlines()
        # Everest's faults need not hide ours, if the file has the usual shape.
        with suppress(Exception):
            ours = (f for f in findings(Config(path)) if not isinstance(f, Advice))
            errors += [f for f in ours if not any(f in known for known in errors)]
        return _print_findings(path, errors)
    may_run = _print_findings(path, _findings(study))
    with suppress(InputError):  # a check has said what is wrong
        print(_costs(study))
        if _could_use_subsets(study.config):
            print(f"hint: {subsets_hint(len(study.config.realizations))}.")
    return may_run


def _print_findings(path: Path, lines: list[str]) -> bool:
    """Print the errors and then the warnings, and return whether there is no error."""
    for line in sorted(lines, key=lambda line: isinstance(line, Advice)):
        print(f"{'warning' if isinstance(line, Advice) else 'error'}: {line}")
    errors = sum(not isinstance(line, Advice) for line in lines)
    print(f"{path}: {errors or 'no'} problem{'' if errors == 1 else 's'} found.")
    return not errors


def _could_use_subsets(config: Config) -> bool:
    """Return whether `max_simulations` is absent and would help; see running.md."""
    options, is_ensemble = config.options, len(config.realizations) > 1
    unlimited = isinstance(options, DefaultOptions) and not options.max_simulations
    return is_ensemble and unlimited and not config.ranking().why_not_subsets()


def _costs(study: Study) -> str:
    """Return what a run will take: simulations, processor time and disk."""
    config = study.config
    count, text = _simulations(study)
    bases = (study.file("infill_npv", "base", r) for r in config.realizations)
    records = filter(None, (provenance.read(base.parent) for base in bases if base))
    known = [(r.seconds, r.disk_bytes) for r in records if r.seconds and r.disk_bytes]
    if not (count and known):
        return text
    seconds, size = map(fmean, zip(*known, strict=True))
    simulator = config.data.get("simulator", {})
    at_once = int(simulator.get("queue_system", {}).get("max_running") or len(known))
    flow = config.step("infill_flow")
    cores = max(flow.cores, flow.threads) if flow else 1
    run_paths = min(at_once, count) if simulator.get("delete_run_path") else count
    disk = (run_paths * size + count * KEPT_BYTES) / 1e9
    text = (
        f"{text} At {_rounded(seconds)} s each, that is about "
        f"{_rounded(count * seconds * cores / 3600)} CPU hours in the simulator, and "
        f"{_rounded(disk)} GB of disk."
    )
    if config.options and (coarse := CoarseValues.of(Current.of(study))):
        runs = planned_runs(count, coarse.speed_up)
        hours = _rounded(runs * coarse.seconds / 3600)
        text += f" About {_rounded(runs)} coarse runs add {hours} CPU hours."
    return text


def _simulations(study: Study) -> tuple[int, str]:
    """Return how many simulations a run will take, or 0, and a sentence on that."""
    config = study.config
    count, options = len(config.realizations), config.options
    budget = config.limit("max_function_evaluations")
    batches = config.limit("max_batch_num")
    if options is None:
        return 0, f"Each evaluation takes {count} simulation(s)."
    if batches and not options.max_simulations:
        given = options.of_algorithm()
        size = given.get("batch_size") or 2 * given["gradients"]
        size = size if config.optimization.get("parallel", True) else 1
        budget = min(budget or batches * size, 1 + (batches - 1) * size)
    realizations = f"{count} realizations" if count > 1 else "1 realization"
    most = options.max_simulations
    if most and (not budget or most <= budget * count):
        total, parts = most, f"max_simulations, on {realizations}"
    elif budget:
        total, parts = budget * count, f"{budget} evaluations x {realizations}"
    else:
        variables = sum(control.enabled for control in config.controls)
        total = EVALUATIONS_A_VARIABLE * variables * count
        return total, (
            f"No budget is set; expect {total} simulations or more "
            f"({EVALUATIONS_A_VARIABLE} evaluations a variable). Set "
            "max_function_evaluations."
        )
    done = 0
    with suppress(InputError):  # another check has said what is wrong
        done, _ = settings.open_journal(study)
    text = f"Expect at most {total} simulations ({parts})"
    return total, text + (f"; the journal holds {done} of them." if done else ".")


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.10g}"
