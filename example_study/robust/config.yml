# Written by `everest-spsa init` from FLOOD.DATA.
#   everest-spsa check config.yml
#   everest run config.yml          (the same command resumes)
#   everest-spsa verify config.yml
#   everest-spsa report config.yml

controls:
  - name: well_i
    control_type: integer  # on the group: Everest ignores it on a variable
    min: 1
    max: 13
    perturbation_magnitude: 1  # Everest asks for it; SPSA sets its own
    variables:
      - {name: NEWP1, initial_guess: 5}
  - name: well_j
    control_type: integer
    min: 1
    max: 11
    perturbation_magnitude: 1
    variables:
      - {name: NEWP1, initial_guess: 5}
  - name: wpimult  # the open share of each layer; 0 closes it
    min: 0
    max: 1
    perturbation_magnitude: 0.1
    variables:
      - name: NEWP1
        initial_guess: [1.0, 1.0, 1.0]

objective_functions:
  - name: npv  # the increment over no infill wells

optimization:
  algorithm: spsa/default
  options:
    max_simulations: 170  # raise it and run again to go on
    journal: journal.jsonl

model:
  realizations: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]

environment:
  random_seed: 1

simulator:
  queue_system: {name: local, max_running: 2}
  resubmit_limit: 0  # the optimizer tries a failure again, and counts it
  delete_run_path: true  # failed ones are kept

install_data:
  - source: .
    target: study
    link: true
  - source: model/realization-r{{realization}}
    target: model
    link: true
  - source: model/realization-r{{realization}}/CASE.DATA
    target: CASE.DATA

forward_model:
  - infill_wells --wells study/wells.yml --field model/field.npz
  # Keep the simulator that ran the base case.
  - infill_flow --case CASE --timeout 600 --simulator wheel
  - infill_npv --case CASE --base model/BASE --prices study/prices.yml
