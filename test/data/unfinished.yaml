# The mission of the two unfinished runs. Each was killed part of the way, one of them by 0.1.0.
area: {grid: {columns: 14, rows: 12}, cell: 10}
field: {random: true}
planner: {time_limit: 0.05}
robots:
  - {name: alpha, start: [0, 0], range: 300, return_home: true}
  - {name: bravo, start: [130, 0], range: 300, return_home: true}
speedup: 20
