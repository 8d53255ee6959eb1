# Three survey boats map the depth of the Salish Sea, round Vancouver Island and the San Juans.
field: {example: salish_sea}
unit: m
planner:
  policy: imasp
  motion: eight
  time_limit: 0.05
robots:
  - {name: georgia, start: {lat: 49.25, lon: -123.35}, samples: 50, vehicle: {speed: 4}}
  - {name: haro, start: {lat: 48.36, lon: -123.3}, samples: 50, vehicle: {speed: 4}}
  - {name: fuca, start: {lat: 48.2, lon: -123.45}, samples: 50, vehicle: {speed: 4}}
speedup: 20000  # half a day at sea in a few seconds
