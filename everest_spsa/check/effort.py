"""What a run will take: simulations, processor time and disk."""

from __future__ import annotations

from contextlib import suppress

from everest_spsa.plugin.execution.whole_ensemble import subsets_hint
from everest_spsa.plugin.options import DefaultOptions
from everest_spsa.results.current import Current, stored_history
from everest_spsa.study import provenance
from everest_spsa.study.config import Config
from everest_spsa.study.files import Study
from forward_models.errors import InputError

EVALUATIONS_A_VARIABLE = 20  # the least that the default search takes to end by itself
KEPT_BYTES = 40_000  # of a simulation whose run path is deleted; see docs/costs.md


def effort(config: Config) -> str:
    lines = [_costs(config)]
    if (count := len(config.realizations)) > 1 and _could_use_subsets(config):
        lines.append(f"hint: {subsets_hint(count)}.")
    return "\n".join(lines)


def _could_use_subsets(config: Config) -> bool:
    """Tell whether `max_simulations` is absent and would help; see ensembles.md."""
    options = config.options
    unlimited = isinstance(options, DefaultOptions) and not options.max_simulations
    return unlimited and not config.ranking().why_not_subsets()


def _costs(config: Config) -> str:
    count, text = _simulations(config)
    study = Study(config)
    bases = (study.file("infill_npv", "base", r) for r in config.realizations)
    records = [provenance.read(base.parent) for base in bases if base]
    known = [
        (r.seconds, r.disk_bytes) for r in records if r and r.seconds and r.disk_bytes
    ]
    if not (count and known):
        return text
    seconds, size = (sum(column) / len(known) for column in zip(*known, strict=True))
    simulator = config.data.get("simulator", {})
    at_once = int(simulator.get("queue_system", {}).get("max_running") or len(known))
    flow = config.step("infill_flow")
    cores = max(flow.cores, flow.threads) if flow else 1
    run_paths = min(at_once, count) if simulator.get("delete_run_path") else count
    disk = (run_paths * size + count * KEPT_BYTES) / 1e9
    return (
        f"{text} At {_rounded(seconds)} s each, that is about "
        f"{_rounded(count * seconds * cores / 3600)} CPU hours in the simulator, and "
        f"{_rounded(disk)} GB of disk."
    )


def _simulations(config: Config) -> tuple[int, str]:
    count, options = len(config.realizations), config.options
    budget = config.limit("max_function_evaluations")
    batches = config.limit("max_batch_num")
    if options is None:
        return 0, f"Each evaluation takes {count} simulation(s)."
    if batches and not options.max_simulations:
        own = options.own()
        size = own.get("batch_size") or 2 * own["gradients"]
        size = size if config.optimization.get("parallel", True) else 1
        budget = min(budget or batches * size, 1 + (batches - 1) * size)
    realizations = f"{count} realizations" if count > 1 else "1 realization"
    if options.max_simulations and (
        not budget or options.max_simulations <= budget * count
    ):
        total, parts = options.max_simulations, f"max_simulations, on {realizations}"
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
        done = stored_history(Current.of(Study(config))).simulations
    text = f"Expect at most {total} simulations ({parts})"
    return total, text + (f"; the journal holds {done} of them." if done else ".")


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.10g}"
