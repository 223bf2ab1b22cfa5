# For other schedulers. This is for PBS: rewrite the two commands for yours. docs/clusters.md has more.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  qsub -V -j oe -o .snakemake/log
  -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime=$(({resources.runtime} * 60))
cluster-generic-cancel-cmd: qdel
jobs: 50
cores: 8 # the most that one job or group may ask for: lower it if your nodes have fewer
local-cores: 1
retries: 2 # of a job that was killed; each doubles the memory and run time
latency-wait: 60
group-components: [refits=4, study=24, study_outputs=8, outputs=8]
