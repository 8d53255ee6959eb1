# Two scouts map the density of cleavers in a barley field, for an hour, walking included.
# The model is Bonneau's (2012) fit for Galium aparine. Another seed draws another field.
area:
  grid: {columns: 13, rows: 13}
  cell: 3.6
field: {random: true}
quantity: cleavers
model: {kind: potts, classes: 3, coupling: [0.71, 0.12], bias: [0, -0.03, -3.58]}
cost:
  weeds: {period: 0, system: 4, crop: winter_barley, other_species: 5}
planner: {policy: greedy, motion: free}
robots:
  - {name: alpha, start: [0, 0], duration: 3600}
  - {name: bravo, start: [43.2, 43.2], duration: 3600}
speedup: 250
