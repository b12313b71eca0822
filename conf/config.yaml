# Every key and its default. docs/configuration.md explains them.
defaults:
  - _self_
  - instance: tai50a
  - solver: pso
  - coefficients: equal
  - sv: norm
  - sx: starget
  - device: auto
  - cluster: null
  - split: null
  - table1: null
  - table2: null
  - experiment: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

instance:
  name: ???
  n: 50 # instance=random
  seed: 0
  path: null # instance=file
  flow: null
  distance: null
  linear: null
  coordinates: null
  network: null
  topology: null
  level_costs: null
  first: null # instance=graphs
  second: null
  truth: null
  directed: null
  format: null # any files
  metric: null
  decimal: null
  encoding: null
  labels: null
  totals: null
  flow_columns: null
  distance_columns: null
  coordinate_columns: null
  rel_scale: null
  depot: null
  storey_cost: null
  title: null
  unit: null
  layers: null
  criteria: null
  departments: null # floors and rows
  floor: null
  max_aspect: null
  blocked: null
  rows: null
  aisle: null
  clearance: null
  best_known: null # any instance
  fixed: null
  allowed: null
  forbidden: null
  capacity: null
  sizes: null
  imbalance: null
  min_load: null
  pair_rules: null
  facility_table: null
  location_table: null
  maximize: false

swarm:
  size: 100
  count: 1
  migration: 0
  timing: estimated
sv:
  vmax: 4.0
sx:
  depth: 0.25
search:
  replicas: null
  recombination: swarm
device:
  layout: auto

stop:
  iterations: null
  evaluations: null
  seconds: null
  target: null
  gap: null
seed: 0
initial: null
move_cost: null
max_moves: null
alternatives: null
differ: 0.25
baseline: true
landscape:
  steps: 0

tracking:
  enabled: true
  uri: null
  experiment: qapexp
checkpoint:
  seconds: 10
cluster:
  name: null
  workers: null
  cores: null
  address: null
  interface: null
  directives: null
resume: false
max_gap: null
held_out: null

hydra:
  sweep:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S}
  job:
    name: qapexp
    chdir: false
  help:
    template: |
      qapexp: solvers and tracked experiments for the Quadratic Assignment Problem

        python -m qapexp sx=starget swarm.size=100,1000 -m
        python -m qapexp instance=tai60b solver=auto stop.seconds=10
        python -m qapexp instance=file instance.flow=f.csv instance.distance=d.csv solver=auto
        python -m qapexp instance=graphs instance.first=a.txt instance.second=b.txt solver=auto

      Subcommands, each with --help: inspect, check, export, report, compare, ui, upload,
      repeat, devices, instances, examples, compile

      Choices:
        instance      a QAPLIB name, random, file, graphs
        solver        pso, tabu, tempering, hybrid, relax, multilevel, annealing, exact, auto
        coefficients  equal, inertial, cognitive
        sv            norm, raw
        sx            starget, gmax, pcol
        device        auto, cpu, gpu, sequential
        cluster       local, slurm
        experiment    smoke, table1, table2, figure1, swarms, recombination, tune

      Keys, as set now (-m sweeps over values given as a,b,c):

      $CONFIG
