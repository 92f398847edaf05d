from everest_spsa.study.config import Config
from tests.helpers import write

QUOTED = """controls:
  - name: W
    min: 0
    max: 9
    variables: [{name: i, initial_guess: 1, enabled: "false"}]
objective_functions: [{name: npv}]
output_constraints: [{name: water, upper_bound: "8", scale: "4"}]
optimization: {max_function_evaluations: "80", cvar: {percentile: "0.5"}}
model: {realizations: [0, 1]}
"""


def test_quoted_values_mean_what_they_mean_to_everest(here):
    quoted = Config(write(here / "quoted.yml", QUOTED))
    plain = Config(write(here / "plain.yml", QUOTED.replace('"', "")))
    assert quoted.limit("max_function_evaluations") == 80
    assert not quoted.controls[0].enabled
    assert quoted.ranking() == plain.ranking()
