# Threads, memory and run time come from the rules. Add what your cluster needs, for example:
#   default-resources: {slurm_account: my_project, slurm_partition: short}
#   slurm-status-command: squeue   # where Slurm keeps no accounting
executor: slurm
jobs: 50
cores: 8 # the most that one job or group may ask for
local-cores: 1
retries: 2 # each doubles the memory and run time
latency-wait: 60
group-components: [refits=4, study=24, study_outputs=8, outputs=8]
set-resources:
  time_evaluations: {slurm_extra: "'--exclusive'"}
