"""Infill well placement for Everest, by SPSA with blocking."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from everest_spsa.report.data import StudyData


def open_study(config: str | Path) -> "StudyData":
    """Return the results of the study with this `config` file, as data frames."""
    # Every start of ert imports this package, so these wait until they are needed.
    from everest_spsa.report.data import StudyData
    from everest_spsa.results.answer import Answer
    from everest_spsa.results.plans import Results
    from everest_spsa.study.config import Config

    return StudyData(Answer(Results(Config.load(Path(config).expanduser()))))
