"""The `synth` command. `app` lists its commands, and each imports what it needs when it runs."""

import atexit
import gc
import io
import os
import signal
import sys

YOUNG_OBJECTS = 20_000  # between searches for garbage. Python's own 700 suits programs that make more of it


def main() -> None:
    # Ctrl-C comes first, since imports take a while. Until it can be obeyed, it is only noted.
    early: list[int] = []
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda number, _: early.append(number))
    from synth.cli.outcome import say_interrupted
    from synth.runtime.interrupts import obeying_ctrl_c

    with obeying_ctrl_c(say_interrupted):
        if early:
            signal.raise_signal(signal.SIGINT)
        # Our matrices are small, and our own threads fill the cores.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")  # users' names, on a console that lacks them
        gc.set_threshold(YOUNG_OBJECTS)
        atexit.register(gc.freeze)  # a last search for garbage isn't worth its time
        from synth.cli.app import run_command

        sys.exit(run_command())
