from vlbmarket.paper.step import plan_comparison

with plain_messages():
    PAPER = plan_comparison(STUDY)

if PAPER.cases:

    rule compare_with_paper:
        input:
            STUDY.tables.files,
            STUDY.tables.stamp,
        output:
            report(PAPER.page, caption="../report/paper.rst", category="Paper"),
            PAPER.data_files,
            PAPER.stamp,
        log:
            WORK / "logs" / f"paper-{PAPER.fingerprint}.log",
        benchmark:
            WORK / "benchmarks" / f"paper-{PAPER.fingerprint}.tsv"
        params:
            work=PAPER,
        threads: 1
        resources:
            mem_mb=1000,
            runtime=10,
        script:
            "../scripts/run_step.py"

else:

    # Asked for only if the study had a comparison and has lost its marked cases since.
    rule remove_paper_comparison:
        output:
            touch(WORK / "paper-{written,[0-9]+}.removed"),
        log:
            WORK / "logs" / "paper-removed-{written}.log",
        params:
            work=PAPER,
        localrule: True
        threads: 1
        resources:
            mem_mb=1000,
            runtime=10,
        script:
            "../scripts/run_step.py"


rule paper:
    input:
        PAPER.targets,
