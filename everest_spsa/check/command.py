"""`everest-spsa check`: all that would fail or mislead in a study, at once."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from everest_spsa.check import config as settings
from everest_spsa.check import deck
from everest_spsa.check.config import Advice, Check
from everest_spsa.plugin.journal import read_journal
from everest_spsa.study.config import Config
from everest_spsa.study.files import Study
from forward_models.errors import InputError, SimulationError

CHEAP: tuple[Check, ...] = (
    settings.control_types,
    settings.bounds,
    settings.wells_at_start,
    settings.allowed_start,
    settings.prices_file,
    settings.base_is_current,
    settings.run_paths,
)
THOROUGH: tuple[Check, ...] = (
    settings.linear_start,
    settings.settings,
    settings.journal,
    deck.simulator,
    deck.groups,
    deck.deck_and_prices,
    deck.base_case,
)


def findings(config: Config, chosen: Iterable[Check]) -> list[str]:
    study = Study(config)
    found: list[str] = []
    for one in chosen:
        try:
            found += one(study)
        except (InputError, SimulationError) as error:
            found += str(error).splitlines()
    return list(dict.fromkeys(found))


def expected_simulations(config: Config) -> str:
    count, options = len(config.realizations), config.options
    budget = config.optimization.get("max_function_evaluations")
    batches = config.optimization.get("max_batch_num")
    if options is None:
        return f"Each evaluation takes {count} simulation(s)."
    if batches:
        own = options.own()
        size = own.get("batch_size") or 2 * own["gradients"]
        size = size if config.optimization.get("parallel", True) else 1
        budget = min(budget or batches * size, 1 + (batches - 1) * size)
    if not budget:
        variables = sum(control.enabled for control in config.controls)
        return (
            f"No budget is set; expect {20 * variables * count} simulations or more "
            "(20 evaluations a variable). Set max_function_evaluations."
        )
    done = len(read_journal(config.journal)[0].evaluations) if options.journal else 0
    text = f"Expect at most {budget * count} simulations"
    text += f" ({budget} evaluations x {count} realization{'s' * (count > 1)})"
    return text + (f"; the journal holds {done * count} of them." if done else ".")


def check(path: Path) -> bool:
    """Print the findings, and tell whether the study may be run."""
    config, found = None, []
    try:
        config = Config.load(path)
    except InputError as error:
        found = str(error).splitlines()
        # Everest's faults need not hide ours, if the file has the usual shape.
        with suppress(Exception):
            more = findings(Config(path), CHEAP + THOROUGH)
            found += [f for f in more if not any(f in known for known in found)]
    if config:
        found = findings(config, CHEAP + THOROUGH)
    errors = [finding for finding in found if not isinstance(finding, Advice)]
    for finding in sorted(found, key=lambda finding: isinstance(finding, Advice)):
        print(f"{'warning' if isinstance(finding, Advice) else 'error'}: {finding}")
    print(f"{path}: {len(errors) or 'no'} problem{'s' * (len(errors) != 1)} found.")
    if config:
        with suppress(InputError):
            print(expected_simulations(config))
    return not errors
