# snakemake --profile workflow/profiles/slurm --configfile my.yaml
# vlbmarket run my.yaml --profile slurm
#
# The rules declare their own threads, memory and run time. Add what your site requires on the command line:
#   --default-resources slurm_partition=NAME slurm_account=NAME
executor: slurm
jobs: 100
keep-going: true
retries: 2  # each with twice the memory and time
rerun-incomplete: true
latency-wait: 60  # seconds until a node's files show on a shared file system
show-failed-logs: true
