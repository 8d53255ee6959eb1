# Three survey boats map the depth of the Salish Sea, round Vancouver Island and the San Juans.
field: {example: salish_sea}
unit: m
threshold: 200
planner:
  motion: eight
  time_limit: 0.05
robots:
  - {name: georgia, start: {lat: 49.25, lon: -123.5}, samples: 60, vehicle: {speed: 4}}
  - {name: haro, start: {lat: 48.33, lon: -123.2}, samples: 60, vehicle: {speed: 4}}
  - {name: fuca, start: {lat: 48.2, lon: -123.45}, samples: 60, vehicle: {speed: 4}}
speedup: 4000  # half a day at sea in a few seconds
