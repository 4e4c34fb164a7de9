"""Run Snakemake without paying for its start each time.

Half of a small run goes into importing Snakemake and hashing our code. This file, run as a script, does both once and
then forks for each run. The jobs still start cold, and so does all of test_commands.py.
"""

import atexit
import gc
import json
import os
import runpy
import subprocess
import sys
from functools import cache
from tempfile import NamedTemporaryFile


def snakemake(folder, config, *arguments, succeeds=True, **options):
    """Like `studies.snakemake`."""
    from studies import snakemake_command

    words = snakemake_command(config, *arguments, **options)[2:]
    with NamedTemporaryFile("r") as output:
        print(json.dumps([str(folder), words, output.name]), file=_server().stdin, flush=True)
        status, printed = int(_server().stdout.readline()), output.read()
    assert (status == 0) == succeeds, printed
    return printed


@cache
def _server():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    server = subprocess.Popen([sys.executable, "-P", __file__], **pipes)
    atexit.register(server.communicate)
    return server


def _serve():
    import snakemake.cli  # noqa: F401

    import vlbmarket.app.session  # noqa: F401
    from vlbmarket.pipeline.fingerprints import code_fingerprint

    code_fingerprint("app")
    gc.freeze()
    for request in sys.stdin:
        folder, sys.argv, output = json.loads(request)
        if not os.fork():
            os.chdir(folder)
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            os.dup2(os.open(output, os.O_WRONLY | os.O_APPEND), 1)
            os.dup2(1, 2)
            runpy.run_module("snakemake", run_name="__main__")
            sys.exit()
        print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)


if __name__ == "__main__":
    _serve()
