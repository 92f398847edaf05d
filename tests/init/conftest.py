import shutil

import pytest

from everest_spsa.study.config import Config
from tests import harness
from tests.examples import to_the_end


@pytest.fixture(scope="session")
def plain_npv(pristine_study, tmp_path_factory):
    """The start's NPV on the small deck, counted as `test_init.init` counts it."""
    study = shutil.copytree(pristine_study, tmp_path_factory.mktemp("plain") / "study")
    to_the_end(study)
    config = Config(study / "config.yml")
    value = harness.npv(config, config.start)
    assert abs(value) > 1e6
    return value
