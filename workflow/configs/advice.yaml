# A ladder of your own for the target `advise`. Lay it over demo.yaml or your own config.
name: advice
advice:
  cutoffs: [400, 600, 900, 1400] # PCL and bi-CL
  blocks: [30, 100, 300] # BCL
  neighbours: [5, 10, 30] # Vecchia
  replicates: 400
