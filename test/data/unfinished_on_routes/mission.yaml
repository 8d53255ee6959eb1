area:
  grid:
    columns: 14
    rows: 12
  transect: null
  boundary: null
  keep_out: []
  margin: 0.0
  cell:
  - 10.0
  - 10.0
  origin: null
  current: null
field:
  file: null
  value: null
  x: null
  y: null
  valid: null
  coordinates: null
  crs: null
  select: {}
  random: true
  example: null
  noise: 0.0
  current: null
prior: null
model:
  kind: null
  kernel: null
  mean: null
  length_scale: null
  angle: null
  signal_variance: null
  noise_variance: null
  detection_limit: null
  covariates: []
  classes: null
  coupling: null
  bias: null
  commonest: null
  graded: null
  active_detection: null
  passive_detection: null
  covariate: null
  estimate: null
  weights: null
cost: null
planner:
  policy: masp
  motion: route
  timing: asynchronous
  time_limit: 0.05
  max_paths: null
  adaptivity: strict
  scale: field
  outcomes: 2
  gap: 0.0
  order: 1
  max_shift: null
  criterion: mpm
  iterations: 60
robots:
- name: alpha
  start:
  - 0.0
  - 0.0
  heading: null
  samples: null
  range: 300.0
  duration: null
  return_home: true
  on_lost_link: hold
  vehicle:
    kind: simulated
    speed: 1.5
    turn_radius: 0.0
  sensor:
    topic: null
    field: data
    variable: null
    name: null
    dwell: 0.0
    lag: 0.0
    valid: null
    timeout: 10.0
    under_way: true
- name: bravo
  start:
  - 130.0
  - 0.0
  heading: null
  samples: null
  range: 300.0
  duration: null
  return_home: true
  on_lost_link: hold
  vehicle:
    kind: simulated
    speed: 1.5
    turn_radius: 0.0
  sensor:
    topic: null
    field: data
    variable: null
    name: null
    dwell: 0.0
    lag: 0.0
    valid: null
    timeout: 10.0
    under_way: true
safety:
  separation: 0.0
  lost_after: 10.0
  give_up_after: 120.0
quantity: null
unit: null
threshold: null
baseline: null
speedup: 20.0
seed: 0
