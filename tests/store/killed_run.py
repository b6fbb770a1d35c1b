"""Runs a command line, and sends itself SIGKILL before its Nth change to the output folder."""

import os
import signal
import sys

from msci_calc.cli import invoke

steps_left = int(sys.argv[1])


def watch(event, arguments):
    global steps_left
    is_change = event in ("os.mkdir", "os.rename", "os.rmdir") or (
        event == "open" and arguments[1] == "w"
    )
    if is_change and str(arguments[0]).startswith(("output/s", "output/.staging")):
        if not steps_left:
            os.kill(os.getpid(), signal.SIGKILL)
        steps_left -= 1


sys.addaudithook(watch)
sys.exit(invoke(sys.argv[2:]))
