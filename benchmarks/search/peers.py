"""The optimizers to beat. Each imports its package only when it is run.

Any problem and function will do: `Trial(function, problem, seed, budget).run(peer)`.
"""

import multiprocessing
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.search.trial import Trial
from everest_spsa.plugin.backend import adapter
from everest_spsa.search.paper import PaperSPSA
from everest_spsa.search.problem import Array


def paper(trial: Trial) -> None:
    problem = replace(trial.problem, start=trial.best)
    trial.drive(PaperSPSA(problem, trial.seed()))


def random_search(trial: Trial) -> None:
    trial.evaluate(_uniform(trial, trial.budget))


def _uniform(trial: Trial, count: int) -> Array:
    problem = trial.problem
    margin = problem.integer / 2  # so that the bounds are as likely as other integers
    shape = (count, problem.start.size)
    return trial.rng.uniform(problem.lower - margin, problem.upper + margin, shape)


def cma(trial: Trial) -> None:
    """CMA-ES with margin. Each variable's first deviation is 0.3 of its range."""
    from cmaes import CMAwM

    problem = trial.problem
    optimizer = CMAwM(
        mean=trial.best.copy(),
        sigma=0.3,
        bounds=np.column_stack([problem.lower, problem.upper]),
        steps=problem.integer * 1.0,
        cov=np.diag((problem.upper - problem.lower) ** 2),
        seed=trial.seed(),
    )
    while not optimizer.should_stop():
        rounded, raw = zip(
            *(optimizer.ask() for _ in range(optimizer.population_size)), strict=True
        )
        optimizer.tell(list(zip(raw, trial.evaluate(np.array(rounded)), strict=True)))


def tpe(trial: Trial) -> None:
    """Optuna's TPE with its defaults."""
    for _ in _optuna(trial, "TPESampler"):
        pass


def gaussian_process(trial: Trial) -> None:
    """Optuna's GPSampler, told that the function has no noise.

    It can ask for one point for ever, so a random point follows each repeated one.
    """
    spent = 0
    for enqueue in _optuna(trial, "GPSampler", deterministic_objective=True):
        if spent == (spent := len(trial.curve)):
            enqueue(_uniform(trial, 1)[0])


def _optuna(
    trial: Trial, sampler: str, **options: bool
) -> Iterator[Callable[[Array], None]]:
    """Run a sampler from the best point. After each trial, yield a way to set the next.

    It is told which variables are whole, and which of those have no order.
    """
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    problem, kinds = trial.problem, optuna.distributions
    unordered = [b.indices[0] for b in problem.blocks if b.kind in ("switch", "choice")]
    space: dict[str, Any] = {}
    for n, (low, high) in enumerate(zip(problem.lower, problem.upper, strict=True)):
        if n in unordered:
            space[f"x{n}"] = kinds.CategoricalDistribution(
                range(int(low), int(high) + 1)
            )
        elif problem.integer[n]:
            space[f"x{n}"] = kinds.IntDistribution(int(low), int(high))
        else:
            space[f"x{n}"] = kinds.FloatDistribution(low, high)
    study = optuna.create_study(
        sampler=getattr(optuna.samplers, sampler)(seed=trial.seed(), **options)
    )

    def enqueue(point: Array) -> None:
        study.enqueue_trial(dict(zip(space, problem.snap(point).tolist(), strict=True)))

    enqueue(trial.best)
    while True:
        asked = study.ask(space)
        point = np.array([[asked.params[name] for name in space]], dtype=float)
        study.tell(asked, trial.evaluate(point)[0])
        yield enqueue


def genetic(trial: Trial) -> None:
    """pymoo's mixed-variable GA. Its default population, 50, is too large here."""
    from pymoo.core.mixed import MixedVariableGA
    from pymoo.core.problem import Problem
    from pymoo.core.variable import Integer, Real

    problem = trial.problem
    space = {
        f"x{n}": Integer(bounds=(int(low), int(high)))
        if problem.integer[n]
        else Real(bounds=(low, high))
        for n, (low, high) in enumerate(zip(problem.lower, problem.upper, strict=True))
    }
    algorithm = MixedVariableGA(pop_size=max(10, len(space)))
    algorithm.setup(Problem(vars=space, n_obj=1), seed=trial.seed())
    while (population := algorithm.ask()) is not None and algorithm.has_next():
        points = [[member.X[name] for name in space] for member in population]
        population.set("F", trial.evaluate(np.array(points, dtype=float))[:, None])
        algorithm.tell(infills=population)


def nomad(trial: Trial) -> None:
    """NOMAD's MADS with its defaults, through ropt-nomad."""
    problem = trial.problem
    variables = {"types": np.where(problem.integer, 2, 1)}  # ropt's VariableType
    options = [f"SEED {trial.seed()}", "DISPLAY_DEGREE 0"]
    if problem.integer.all():
        # It would circle among points that it knows; it is restarted instead.
        options.append(f"MAX_EVAL {2 * trial.budget}")
    backend = {"method": "nomad/mads", "options": options}
    _ropt(trial, variables, backend, np.ones(problem.start.size))


def gradient(trial: Trial) -> None:
    """Everest's default method, on controls that are all real, with a range of 1."""
    variables = {"perturbation_magnitudes": 0.1, "seed": trial.seed()}
    backend = {"method": "dakota/optpp_q_newton"}
    _ropt(trial, variables, backend, trial.problem.upper - trial.problem.lower)


def _ropt(
    trial: Trial, variables: dict[str, Any], backend: dict[str, Any], scale: Array
) -> None:
    from ropt.workflow import BasicOptimizer, find_backend_plugin

    find_backend_plugin(backend["method"])  # import the plugins once, not in each child
    bounds = {
        "variable_count": scale.size,
        "lower_bounds": trial.problem.lower / scale,
        "upper_bounds": trial.problem.upper / scale,
    }

    def optimize(evaluate: Callable[[Array], Array]) -> None:
        def evaluator(points: Array, _: object) -> Any:
            return adapter().Results(objectives=evaluate(points * scale)[:, None])

        config = {"variables": bounds | variables, "backend": backend}
        BasicOptimizer(config, evaluator).run(trial.best / scale)

    _isolated(trial, optimize)


def _isolated(
    trial: Trial, optimize: Callable[[Callable[[Array], Array]], None]
) -> None:
    """Run an optimizer in a child process: NOMAD can crash the one it is in."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()

    def evaluate(points: Array) -> Array:
        theirs.send(points)
        return np.asarray(theirs.recv())

    def child() -> None:
        os.chdir(folder)
        optimize(evaluate)

    with tempfile.TemporaryDirectory() as folder:
        process = context.Process(target=child)
        process.start()
        theirs.close()
        try:
            with suppress(EOFError):
                while True:
                    ours.send(trial.evaluate(ours.recv()))
        finally:
            process.kill()
            process.join()
    if process.exitcode == 1:
        raise RuntimeError("the optimizer raised the exception printed above")


PEERS: dict[str, Callable[[Trial], None]] = {
    "spsa/paper": paper,
    "GP": gaussian_process,
    "NOMAD": nomad,
    "CMA-ES": cma,
    "TPE": tpe,
    "GA": genetic,
    "gradient": gradient,
    "random": random_search,
}
