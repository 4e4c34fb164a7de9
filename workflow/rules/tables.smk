rule aggregate:
    input:
        [batch.marker for batch in STUDY.batches.values()],
    output:
        STUDY.tables.files,
        STUDY.tables.stamp,
    log:
        WORK / "logs" / f"tables-{STUDY.tables.fingerprint}.log",
    benchmark:
        WORK / "benchmarks" / f"tables-{STUDY.tables.fingerprint}.tsv"
    params:
        work=STUDY.tables,
    threads: 1
    resources:
        mem_mb=3000,
        runtime=10 + len(STUDY.plan.tasks) // 100,
    message:
        "aggregate: writing the tables"
    script:
        "../scripts/run_step.py"


rule tables:
    input:
        rules.aggregate.output,
    message:
        "tables: complete"
