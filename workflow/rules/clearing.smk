# One rule for each stage. A job is a batch of tasks, and each task holds only the settings it depends on.

RULE_OF_STAGE = {"market": "generate_scenarios", "targets": "set_targets"}
RULE_OF_STAGE |= {method: f"clear_{method}" for method in METHODS}

for stage, rule_name in RULE_OF_STAGE.items():

    rule:
        name:
            rule_name
        input:
            lambda wildcards: STUDY.batch(wildcards.batch).needs,
        output:
            WORK / "jobs" / (stage + "-{batch,[0-9a-f]+}.done"),
        log:
            WORK / "logs" / (stage + "-{batch}.log"),
        benchmark:
            WORK / "benchmarks" / (stage + "-{batch}.tsv")
        params:
            batch=lambda wildcards: STUDY.batch(wildcards.batch),
        threads: 1
        resources:
            mem_mb=lambda wildcards: STUDY.batch(wildcards.batch).megabytes,
            runtime=lambda wildcards: STUDY.batch(wildcards.batch).minutes,
        message:
            "{rule}: {params.batch}"
        script:
            "../scripts/run_batch.py"
