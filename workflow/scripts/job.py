"""The script of every rule that does work. Snakemake defines the name `snakemake` before it runs this file."""

import sys
from pathlib import Path

from vlbmarket.study.terminal import JobLog

if __name__ == "__main__":
    sys.exit(0 if snakemake.params.job.run(JobLog(Path(snakemake.log[0]))) else 1)  # noqa: F821
