"""The pendulum on each emulated board, flashed from blank: 2,000 steps, and the worst one's cost.

Run: python benchmarks/boards.py
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from hil.target.board import bundled_boards
from synth.api import boards

NUMBERS = ("float32", "int16")
LIMITS = {("netduinoplus2", "float32"): 400, ("microbit", "int16"): 800, ("uno", "int16"): 5000}


def main() -> int:
    met = True
    print("| Board | Number | Worst step | Limit | Flash | RAM | Stack | Steps | Mismatches | Violations |")
    print("| --- " * 10 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        for number in NUMBERS:
            folder = Path(scratch, number)
            run = [sys.executable, "-m", "synth", "run", "pendulum", "--number", number, "-o", str(folder)]
            subprocess.run(run, check=True, stdout=subprocess.DEVNULL)
            for board in bundled_boards():
                firmware = boards.build(folder, board).firmware
                loop = boards.hil(folder, board, emulate=True).run
                cost, limit = loop.timer.cost(loop.worst_ticks), LIMITS.get((board, number))
                met &= loop.passed and (limit is None or cost <= limit)
                cells = [f"`{board}`", number, f"{cost} {loop.timer.unit}", limit or ""]
                cells += [firmware.flash_bytes, firmware.ram_bytes, firmware.stack_bytes]
                cells += [loop.simulation.steps, len(loop.mismatches), len(loop.simulation.violations)]
                print("|", " | ".join(map(str, cells)), "|", flush=True)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
