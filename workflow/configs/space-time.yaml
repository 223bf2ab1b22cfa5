# The demo's twelve months as one field in space and time, kriged between them. Lay it over demo.yaml.
name: space_time
demo: {resolution: 5, time_range: 150}
grid: {time: {from: 2012-01, to: 2012-12}}
model: {time: joint}
methods:
  - {label: Vecchia, method: vecchia, neighbours: 30}
  - {label: bi-CL, method: bicl, neighbours: 10}
bootstrap: {replicates: 20}
scale: {exact_up_to: 5000}
prediction:
  grid: {cells: mask, time: [2012-03-16, 2012-04-16]}
  draws: 20
