# Three survey boats map the depth of the Salish Sea, round Vancouver Island and the San Juans.
field: {example: salish_sea}
unit: m
threshold: 200
planner:
  motion: eight
  time_limit: 0.05
robots:
  - {name: georgia, start: {lat: 49.25, lon: -123.5}, samples: 60, vehicle: {speed: 4}}
  - {name: nanaimo, start: {lat: 49.3, lon: -123.85}, samples: 60, vehicle: {speed: 4}}
  - {name: fuca, start: {lat: 48.3, lon: -123.0}, samples: 60, vehicle: {speed: 4}}
speedup: 4000  # a day at sea in 20 seconds
