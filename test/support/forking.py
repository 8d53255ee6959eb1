"""Run the command in a fork of a process that has loaded the libraries, which saves seconds."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["mas_planner.api.offline", "mas_planner.report.page"])


def forked(arguments, cwd):
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("stdout", "stderr")]
        told = arguments, cwd or Path.cwd(), dict(os.environ), files
        process = CONTEXT.Process(target=_command, args=told)
        process.start()
        process.join(300)
        process.kill()
        texts = [file.read_text(encoding="utf-8") for file in files]
    return subprocess.CompletedProcess(arguments, process.exitcode, *texts)


def _command(arguments, cwd, environment, files):
    from mas_planner.cli.main import main

    os.chdir(cwd)
    os.environ.update(environment)
    for descriptor, file in enumerate(files, start=1):
        os.dup2(os.open(file, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.argv[1:] = arguments
    main()
