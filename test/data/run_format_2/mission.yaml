area:
  grid:
    columns: 6
    rows: 4
  transect: null
  boundary: null
  within: null
  keep_out: []
  margin: 0.0
  bed: 5.0
  level: 1.0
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
  time: null
  coordinates: null
  crs: null
  select: {}
  where: []
  track: null
  clock_offset: 0.0
  lag: null
  depth: null
  random: true
  example: null
  noise: 0.0
  current: null
prior: null
model:
  kind: gp
  kernel: matern32
  mean: 5.0
  length_scale:
  - 30.0
  - 30.0
  depth_scale: 2.0
  angle: null
  signal_variance: 1.0
  noise_variance: 0.01
  detection_limit: null
  time_scale: null
  keep_outliers: false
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
  mapped: null
  observable: null
cost: null
planner:
  policy: masp
  motion: route
  goal: map
  stop_at: null
  timing: asynchronous
  time_limit: 0.2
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
  range: 120.0
  duration: null
  return_home: true
  on_lost_link: hold
  vehicle:
    kind: simulated
    speed: 1.5
    turn_radius: 0.0
    min_depth: 0.0
    battery: null
    reserve: 0.2
    max_pitch: 20.0
    clearance: 0.5
    max_depth: null
    winch: null
    surface_every: null
  sensor:
    topic: null
    field: data
    variable: null
    name: null
    dwell: 0.0
    lag: null
    offset: null
    drift: null
    faults: null
    valid: null
    timeout: 10.0
    under_way: true
safety:
  separation: 0.0
  lost_after: 10.0
  give_up_after: 120.0
rehearse: []
quantity: null
unit: null
threshold: null
baseline: null
speedup: 10.0
seed: 0
