# Two boats map a simulated algal bloom, and come home. Another seed draws another bloom.
# Their sondes are late, slow, noisy and out of calibration, and the model is told none of it.
area: {grid: {columns: 56, rows: 42}, cell: 10}
field: {random: patch}
quantity: chlorophyll
unit: RFU
threshold: 3
baseline: lawnmower
robots:
  - name: alpha
    start: [280, 0]
    range: 2500
    return_home: true
    sensor: {faults: {delay: 6, response: 8, offset: 0.25, noise: 0.04}}
  - name: bravo
    start: [280, 0]
    range: 2500
    return_home: true
    sensor: {faults: {delay: 6, response: 8, offset: -0.25, noise: 0.04}}
speedup: 30  # times real time; much faster, and on two cores the model falls behind the boats
