# Two boats look for the hotspots of a simulated algal bloom. Another seed draws another bloom.
area:
  grid: {columns: 24, rows: 20}
  cell: 10
field: {random: true}
quantity: chlorophyll
unit: µg/l
prior: {random: 8}
model:
  kind: lgp
  kernel: matern52
  mean: 2.0
  length_scale: 45
  signal_variance: 1.2
  noise_variance: 0.01
planner: {time_limit: 0.1}
robots:
  - {name: alpha, start: [0, 0], samples: 45}
  - {name: bravo, start: [230, 0], samples: 45}
seed: 0
