# Written by `everest-spsa init` from BLOCKS.DATA.
#   everest-spsa check config.yml
#   everest run config.yml          (the same command resumes)
#   everest-spsa verify config.yml
#   everest-spsa report config.yml

controls:
  - name: well_i
    control_type: integer  # on the group: Everest ignores it on a variable
    min: 1
    max: 12
    perturbation_magnitude: 1  # Everest asks for it; SPSA sets its own
    variables:
      - {name: NEW1, initial_guess: 9}
      - {name: NEW2, initial_guess: 5}
      - {name: NEW3, initial_guess: 11}
  - name: well_j
    control_type: integer
    min: 1
    max: 7
    perturbation_magnitude: 1
    variables:
      - {name: NEW1, initial_guess: 6}
      - {name: NEW2, initial_guess: 2}
      - {name: NEW3, initial_guess: 1}
  - name: wpimult  # the open share of each layer; 0 closes it
    min: 0
    max: 1
    perturbation_magnitude: 0.1
    variables:
      - name: NEW1
        initial_guess: [1.0, 1.0]
      - name: NEW2
        initial_guess: [1.0, 1.0]
      - name: NEW3
        initial_guess: [1.0, 1.0]
  - name: infill_drilled  # 1 drills the well, 0 leaves it out
    control_type: integer
    min: 0
    max: 1
    perturbation_magnitude: 1
    variables:
      - {name: NEW1, initial_guess: 1}
      - {name: NEW2, initial_guess: 1}
      - {name: NEW3, initial_guess: 1}
  - name: infill_type  # 0 is a producer, 1 an injector
    control_type: integer
    min: 0
    max: 1
    perturbation_magnitude: 1
    variables:
      - {name: NEW1, initial_guess: 0}
      - {name: NEW2, initial_guess: 0}
      - {name: NEW3, initial_guess: 1}
  - name: infill_date  # how many report steps after 2026-01-01 the well starts
    control_type: integer
    min: 0
    max: 11
    perturbation_magnitude: 1
    variables:
      - {name: NEW1, initial_guess: 1}
      - {name: NEW2, initial_guess: 2}
      - {name: NEW3, initial_guess: 3}
  - name: infill_production_rate  # for a few periods, list one value for each
    min: 40
    max: 600
    perturbation_magnitude: 0.1
    variables:
      - name: NEW1
        initial_guess: [200.0]
      - name: NEW2
        initial_guess: [200.0]
      - name: NEW3
        initial_guess: [200.0]
  - name: infill_injection_rate  # for a few periods, list one value for each
    min: 42
    max: 630
    perturbation_magnitude: 0.1
    variables:
      - name: NEW1
        initial_guess: [210.0]
      - name: NEW2
        initial_guess: [210.0]
      - name: NEW3
        initial_guess: [210.0]

objective_functions:
  - name: npv  # the increment over no infill wells

optimization:
  algorithm: spsa/default
  options:
    max_simulations: 160  # raise it and run again to go on
    journal: journal.jsonl

model:
  realizations: [0, 1, 2, 3]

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
