# A starter mission. It runs as it is: mas-planner simulate mission.yaml
# Paths are relative to this file. Positions are [x, y] in metres, or {lat: , lon: }.

area:                       # leave it out to use the cells of field.file
  grid: {columns: 20, rows: 15}
  # boundary: lake.geojson  # in place of grid; or .kml, .kmz, .plan, or a ROS map
  # current: [0.4, 0]       # m/s east and north; or {file: tide.nc}
  cell: 10                  # metres, or [width, height]

field: {random: true}       # the simulated truth; or {file: field.csv, value: chlorophyll}
quantity: chlorophyll       # these two are for labels
unit: µg/l
prior: {random: 5}          # earlier readings; or {file: old.csv, value: chlorophyll}

# model:                    # whatever is left out is learnt from the readings
#   kind: lgp               # gp, or lgp for a positive field with hotspots
#   kernel: matern32        # or matern12, matern52, squared_exponential
#   length_scale: 40        # metres
#   covariates: [{file: yesterday.tif}]

planner:
  policy: masp              # or imasp, greedy, mutual_information, lawnmower, random
  motion: four              # or forward, eight, free
  time_limit: 0.2           # seconds for each decision

robots:
  - name: alpha
    start: [0, 0]
    samples: 25             # or range (m), or duration (s), or several of them
    # return_home: true
    # vehicle: {kind: mavlink, connection: "udpin:127.0.0.1:14550", speed: 1.5}
    # sensor: {topic: sonde/data, field: chlorophyll, dwell: 10}
  - name: bravo
    start: [190, 140]
    samples: 25

# safety: {separation: 20}  # metres between robots

seed: 0
