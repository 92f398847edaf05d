# Written by `everest-spsa init` from SMALL.DATA.
#   everest-spsa check config.yml
#   everest run config.yml          (the same command resumes)
#   everest-spsa verify config.yml
#   everest-spsa report config.yml

controls:
  - name: well_i
    control_type: integer  # on the group: Everest ignores it on a variable
    min: 1
    max: 7
    perturbation_magnitude: 1  # Everest asks for it; SPSA sets its own
    variables:
      - {name: NEWP1, initial_guess: 5}
  - name: well_j
    control_type: integer
    min: 1
    max: 5
    perturbation_magnitude: 1
    variables:
      - {name: NEWP1, initial_guess: 3}
  - name: wpimult  # the open share of each layer; 0 closes it
    min: 0
    max: 1
    perturbation_magnitude: 0.1
    variables:
      - name: NEWP1
        initial_guess: [1.0, 1.0, 1.0]
  - name: infill_drilled  # 1 drills the well, 0 leaves it out
    control_type: integer
    min: 0
    max: 1
    perturbation_magnitude: 1
    variables:
      - {name: NEWP1, initial_guess: 1}
  - name: existing_rate  # times the well's rate; 1 leaves it as it is
    min: 0.01
    max: 3
    perturbation_magnitude: 0.1
    variables:
      - name: OLDI  # it injects 100% of the water, and the producers near it give 100% of the oil at a water cut of 50%
        initial_guess: [1]
      - name: OLDP  # it gives 95% of the oil
        initial_guess: [1]
      - name: WETP  # its water cut reaches 97%, and it loses money from 2021-01-01
        initial_guess: [1]
  - name: existing_shut  # 1 shuts the well in
    control_type: integer
    min: 0
    max: 1
    perturbation_magnitude: 1
    variables:
      - {name: WETP, initial_guess: 1}  # its water cut reaches 97%, and it loses money from 2021-01-01
      - {name: OLDI, initial_guess: 0}  # it injects 100% of the water, and the producers near it give 100% of the oil at a water cut of 50%
      - {name: OLDP, initial_guess: 0}  # its water cut reaches 11%
  - name: existing_shut_date  # how many report steps after 2021-01-01
    control_type: integer
    min: 0
    max: 7
    perturbation_magnitude: 1
    variables:
      - {name: WETP, initial_guess: 0}
      - {name: OLDI, initial_guess: 0}
      - {name: OLDP, initial_guess: 0}

objective_functions:
  - name: npv  # the increment over changing nothing

optimization:
  algorithm: spsa/default
  max_function_evaluations: 8  # raise it and run again to go on
  min_realizations_success: 0  # a failed simulation rejects its candidate only
  options:
    batch_size: 2  # plans at a time; raise it with max_running
    initial_design: 4  # the first plans are spread over the good places
    min_action_gain: 71000  # the time-step error; an action must gain more
    wells: r{{configpath}}/wells.yml
    journal: r{{configpath}}/journal.jsonl
    model_files:  # the journal is refused if these change
      - r{{configpath}}/prices.yml
      - r{{configpath}}/model

model:
  realizations: [0]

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
  - source: model
    target: model
    link: true
  - source: model/CASE.DATA
    target: CASE.DATA

forward_model:
  - infill_wells --wells study/wells.yml --field model/field.npz
  # Keep the simulator that ran the base case.
  - infill_flow --case CASE --timeout 600 --simulator wheel
  - >-
    infill_npv --case CASE --base model/BASE --prices study/prices.yml
    --profiles study/profiles --realization r{{realization}}
