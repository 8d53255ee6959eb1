area:
  grid:
    columns: 8
    rows: 6
  transect: null
  boundary: null
  keep_out: []
  margin: 0.0
  cell:
  - 20.0
  - 20.0
  origin:
    lat: 44.5
    lon: -73.3
field:
  file: null
  value: null
  coordinates: null
  crs: null
  select: {}
  random: true
  example: null
  noise: 0.0
prior: null
model:
  kind: null
  kernel: null
  mean: null
  length_scale: null
  signal_variance: null
  noise_variance: null
  detection_limit: null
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
  motion: four
  timing: strict
  time_limit: null
  max_paths: 200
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
  samples: 5
  range: null
  duration: null
  return_home: false
  on_lost_link: hold
  vehicle:
    kind: simulated
    speed: 1.5
  sensor:
    topic: null
    field: data
    variable: null
    name: null
    dwell: 0.0
    lag: 0.0
    valid: null
    timeout: 10.0
    under_way: false
- name: bravo
  start:
  - 140.0
  - 100.0
  heading: null
  samples: 4
  range: null
  duration: null
  return_home: false
  on_lost_link: hold
  vehicle:
    kind: simulated
    speed: 1.5
  sensor:
    topic: null
    field: data
    variable: null
    name: null
    dwell: 0.0
    lag: 0.0
    valid: null
    timeout: 10.0
    under_way: false
safety:
  separation: 0.0
  lost_after: 10.0
  give_up_after: 120.0
quantity: null
unit: µg/l
threshold: 1.0
speedup: 130.0
seed: 1
