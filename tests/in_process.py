"""Plan a study and do its tasks in this process, which spares the start of Snakemake."""

import pyarrow as pa
from studies import workflow_of, write_study

from vlbmarket.pipeline.loaded import forget
from vlbmarket.pipeline.tasks import do_task
from vlbmarket.results.of_study import study_rows


def plan_of(folder, case):
    return workflow_of(write_study(folder, {"case": case})).plan


def products_of(tasks):
    """What the tasks make from nothing, by key."""
    products = {}
    try:
        for task in tasks:
            products[task.key] = do_task(task, products)
    finally:
        forget()
    return products


def table_of(folder, case, name):
    """One table of a study with one case."""
    plan = plan_of(folder, case)
    rows = study_rows(plan.scenarios, products_of(plan.tasks.values()).get)
    return pa.concat_tables(piece for table, piece in rows if table == name).to_pandas()
