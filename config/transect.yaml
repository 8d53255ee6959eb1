# Two boats take the temperature along a lake, at the size and correlation of Low's 2011 survey.
area:
  grid: {columns: 30, rows: 5}
  cell: 5
field: {random: true}
quantity: temperature
unit: °C
model:
  kind: gp
  kernel: squared_exponential
  mean: 20
  length_scale: [40.45, 16]
  signal_variance: 0.1542
  noise_variance: 0.0036
planner: {motion: transect, policy: dmdp, order: auto}
robots:
  - {name: alpha, start: [0, 0]}
  - {name: bravo, start: [0, 20]}
