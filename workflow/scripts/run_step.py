from vlbmarket.study.jobs import logged

with logged(snakemake.log[0], snakemake.rule) as log:
    snakemake.params.work.run(log)
