# Threads, memory and run time come from the rules. Add what your cluster needs, for example:
#   default-resources: {slurm_account: my_project, slurm_partition: short}
executor: slurm
jobs: 50
cores: 8 # the most that one job or group may ask for, and less if no node has as many
local-cores: 1
retries: 2 # of a job that was killed; each doubles the memory and run time
latency-wait: 60
slurm-init-seconds-before-status-checks: 10 # most jobs are short; the wait grows while none ends
group-components: [refits=4, study=24, study_outputs=8, outputs=8]
