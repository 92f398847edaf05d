import shutil

import pytest
from hypothesis import HealthCheck, settings

from everest_spsa.init import coarse
from everest_spsa.init.command import init
from everest_spsa.study.queue import avoid_spaces
from tests import examples
from tests.helpers import small_deck, write

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
coarse.LEAST_SECONDS = float("inf")  # or a busy machine would give small decks a copy


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty run path, as the current folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def pristine_study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pristine")
    deck = write(folder / "SMALL.DATA", small_deck())
    init([deck], folder / "study", years=2, step_months=3)
    return folder / "study"


@pytest.fixture
def study(pristine_study, tmp_path):
    """What `init` makes of the small deck, in a folder with an awkward name."""
    folder = shutil.copytree(pristine_study, tmp_path / "brønn på felt 7")
    avoid_spaces(folder / "config.yml")
    return folder


@pytest.fixture(scope="session")
def built_examples(tmp_path_factory):
    return tmp_path_factory.mktemp("examples")


@pytest.fixture
def example(built_examples, tmp_path):
    """A function that returns a copy of the study that an example's README makes."""

    def study_of(name):
        if not (built_examples / name).exists():
            examples.build(name, built_examples / name)
        return shutil.copytree(built_examples / name, tmp_path / name) / "study"

    return study_of
