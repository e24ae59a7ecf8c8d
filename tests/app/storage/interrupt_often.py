"""Interrupts a planar run of agents at random moments, and resumes it each time.

Each attempt is a fork of this process, so that none has to import or compile. It prints the signal,
the exit status and the last words of each, and leaves the finished runs in the folders 0, 1, ….
"""

import json
import os
import random
import signal
import sys
import time
from contextlib import redirect_stdout, suppress
from pathlib import Path

from preytaxis.app.cli import main

COUNT, RUN = int(sys.argv[1]), sys.argv[2:]


def saved(folder):
    """When the last checkpoint was written."""
    with suppress(FileNotFoundError):
        return (folder / "checkpoint" / "state.npz").stat().st_mtime_ns


def attempt(folder, how=None, delay=0.0):
    before = saved(folder)
    if not (child := os.fork()):
        with Path("said").open("w") as said:
            os.dup2(said.fileno(), 1), os.dup2(said.fileno(), 2)
        try:
            main([*RUN, "--out", str(folder), "--resume", "--checkpoint-every", "0.01"])
        except SystemExit as stop:
            os._exit(stop.code)
        os._exit(1)
    while how and not os.waitid(os.P_PID, child, os.WEXITED | os.WNOHANG | os.WNOWAIT):
        if saved(folder) not in (before, None):
            time.sleep(delay)
            os.kill(child, how)
            break
        time.sleep(0.002)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    return how, status, Path("said").read_text()


signal.signal(signal.SIGINT, signal.default_int_handler)
with suppress(SystemExit), redirect_stdout(sys.stderr):
    main([*RUN, "--out", "whole"])
chance, endings, number = random.Random(0), [], 0
while len(endings) < COUNT:
    how = chance.choice([signal.SIGINT, signal.SIGTERM])
    if (ending := attempt(Path(str(number)), how, chance.uniform(0, 0.03)))[1]:
        endings.append(ending)
    number += Path(f"{number}/summary.json").exists()
attempt(Path(str(number)))
print(json.dumps(endings))
