"""Running a study: plan its tasks, batch them into jobs, and do them. The Snakefile only schedules."""
