# The optimizer alone, on a model of the user's own.
controls:
  - name: rate
    min: 100
    max: 700
    perturbation_magnitude: 10
    variables:
      - {name: A, initial_guess: 120}
      - {name: B, initial_guess: 120}
  - name: count
    control_type: integer
    min: 1
    max: 5
    perturbation_magnitude: 1
    variables: [{name: PUMPS, initial_guess: 3}]

objective_functions:
  - name: profit

output_constraints:
  - {name: water, upper_bound: 400}

optimization:
  algorithm: spsa/default
  max_function_evaluations: 10
  min_realizations_success: 0

model:
  realizations: [0]

environment:
  random_seed: 1

simulator:
  queue_system: {name: local, max_running: 2}
  resubmit_limit: 0
  delete_run_path: true

install_jobs:
  - {name: pumps, executable: pumps.py}

forward_model:
  - pumps
