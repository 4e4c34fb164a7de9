from vlbmarket.study.jobs import run_batch

run_batch(snakemake.params.batch, snakemake.log[0])
