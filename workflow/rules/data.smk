# The tasks follow from the data. Where a rule of a parent workflow makes that, they are planned once it has run.

if not STUDY.is_main:

    checkpoint read_data:
        input:
            lambda wildcards: [local(path) for path in STUDY.made_inputs],
        output:
            touch(STUDY.store.marker("data")),


def once_planned(files):
    """An input function that gives `files()`, which may need the plan."""

    def inputs(wildcards):
        if not STUDY.is_main and STUDY.made_inputs:
            checkpoints.read_data.get()
        STUDY.prepare_graph()
        return files()

    return inputs


# Stored work is an output, so that --delete-all-output deletes it. Snakemake empties the folder before a job only
# if the rule has a body, so this one must have none.
rule open_store:
    output:
        touch(directory(STUDY.store.tasks)),
