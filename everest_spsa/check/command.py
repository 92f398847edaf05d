"""`everest-spsa check`: all that would fail or mislead in a study, at once."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from everest_spsa.check import deck, prices, settings
from everest_spsa.check.effort import effort
from everest_spsa.check.finding import Advice, Check
from everest_spsa.check.plan import controls, schedule, start
from everest_spsa.study.config import Config
from everest_spsa.study.files import Study
from forward_models.errors import InputError, SimulationError

CHECKS: tuple[Check, ...] = (
    controls.control_types,
    controls.bounds,
    start.wells_at_start,
    start.allowed_start,
    start.sharp_paths,
    start.low_skins,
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
    study = Study(config)
    found: list[str] = []
    for one in checks:
        try:
            found += one(study)
        except (InputError, SimulationError) as error:
            found += str(error).splitlines()
        except Exception as error:
            # The steps guard their own input, so a broken check need not stop a run.
            name = one.__name__.replace("_", " ")
            found.append(Advice(f"the check of {name} could not be made: {error!r}"))
    return list(dict.fromkeys(found))


def check(path: Path) -> bool:
    """Print the findings, and tell whether the study may be run."""
    config, found = None, []
    try:
        config = Config.load(path)
    except InputError as error:
        found = str(error).splitlines()
        # Everest's faults need not hide ours, if the file has the usual shape.
        with suppress(Exception):
            more = (f for f in findings(Config(path)) if not isinstance(f, Advice))
            found += [f for f in more if not any(f in known for known in found)]
    if config:
        found = findings(config)
    errors = [finding for finding in found if not isinstance(finding, Advice)]
    for finding in sorted(found, key=lambda finding: isinstance(finding, Advice)):
        print(f"{'warning' if isinstance(finding, Advice) else 'error'}: {finding}")
    problems = "1 problem" if len(errors) == 1 else f"{len(errors) or 'no'} problems"
    print(f"{path}: {problems} found.")
    if config:
        with suppress(InputError):
            print(effort(config))
    return not errors
