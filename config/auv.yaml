# Two AUVs map the oxygen in a simulated lake, and find the volume that has under 2 mg/l.
# They yo-yo between the surface and the bed, and are heard only when they come up.
field: {example: stratified_lake}
quantity: oxygen
unit: mg/l
threshold: 2
robots:
  - name: alpha
    start: [170, 50]
    range: 1800
    return_home: true
    vehicle: {max_pitch: 20, clearance: 1, surface_every: 5 min}
    on_lost_link: continue
  - name: bravo
    start: [170, 50]
    range: 1800
    return_home: true
    vehicle: {max_pitch: 20, clearance: 1, surface_every: 5 min}
    on_lost_link: continue
speedup: 30  # times real time
