# The synthetic case of Li et al. (2022): place and complete one water injector
# among four corner producers. Run it with: everest run config.yml

controls:
  - name: well_i
    control_type: integer  # on the group: Everest ignores it on a variable
    min: 1
    max: 25
    perturbation_magnitude: 1  # Everest asks for it; SPSA sets its own
    variables:
      - {name: W1, initial_guess: 5}
  - name: well_j
    control_type: integer
    min: 1
    max: 25
    perturbation_magnitude: 1
    variables:
      - {name: W1, initial_guess: 5}
  - name: wpimult  # the open share of each layer; 0 closes it
    min: 0
    max: 1
    perturbation_magnitude: 0.1
    variables:
      - {name: W1, initial_guess: [1.0, 1.0, 1.0, 1.0]}

objective_functions:
  - name: npv

optimization:
  algorithm: spsa/default
  max_function_evaluations: 100
  options:
    batch_size: 2
    journal: journal.jsonl  # run again to resume

model:
  realizations: [0]

environment:
  random_seed: 1

simulator:
  queue_system: {name: local, max_running: 2}
  delete_run_path: true

install_data:
  - {source: ., target: study, link: true}
  - {source: model/CASE.DATA, target: CASE.DATA}

forward_model:
  - infill_wells --wells study/wells.yml
  - infill_flow --case CASE --timeout 600
  - infill_npv --case CASE --prices study/prices.yml
