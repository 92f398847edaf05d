"""`everest-spsa report`, at the study's prices or others, once or through a run."""

from __future__ import annotations

import tempfile
from pathlib import Path

from everest_spsa.report.answer import Answer
from everest_spsa.report.own_files import OwnFiles
from everest_spsa.report.watch import watch
from everest_spsa.report.write import summary, write_result
from everest_spsa.results.search import Results
from everest_spsa.study.config import Config
from everest_spsa.study.files import Study
from forward_models.errors import InputError

MARK = "prices-used.yml"  # a copy of the prices, which also marks a folder as ours


def report(
    path: Path,
    prices: Path | None = None,
    output: Path | None = None,
    follow: bool = False,
) -> str:
    """Write the report of the config at `path`, and return the answer in brief."""
    if output and not prices:
        raise InputError("--output: it goes with --prices. Leave it out, or add that.")
    config = Config.load(path)
    if prices:
        return _what_if(config, prices, output)
    if follow:
        return watch(config, lambda now, live: write_result(Results(now), live))
    return write_result(Results(config))


def _what_if(config: Config, prices: Path, output: Path | None) -> str:
    """Return the answer at other `prices`, and write a report to `output` if given."""
    if not Study(config).file("infill_npv", "prices"):
        raise InputError(
            f"{config.path}: forward_model: --prices needs an infill_npv step whose "
            "prices file is in install_data, since only that step's NPV can be redone."
        )
    if output:
        _require_free(output, config)
    results = Results(config, prices)
    if output:
        results.folder = output
        OwnFiles(output, print).write(output / MARK, prices.read_bytes())
        return write_result(results)
    with tempfile.TemporaryDirectory() as empty:  # `verify` ran at other prices
        results.folder = Path(empty)
        answer = summary(Answer(results))
    return f"{answer}\nAdd --output DIR for the whole report at these prices."


def _require_free(output: Path, config: Config) -> None:
    """Refuse an `output` that the study relies on, or that holds other files."""
    models = config.options.model_files if config.options else []
    own_folders = (config.folder / name for name in ("result", "model", "profiles"))
    for own in (*own_folders, config.output, *models):
        if output.resolve().is_relative_to(own.resolve()):
            raise InputError(
                f"{output}: {own.name} belongs to the study. Give another --output."
            )
    is_used = output.exists() and (not output.is_dir() or any(output.iterdir()))
    if is_used and not (output / MARK).is_file():
        raise InputError(
            f"{output}: exists, and is left as it is. Give a new --output."
        )
