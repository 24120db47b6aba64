"""Drive a simulator in another language through the command and CSV files.

The simulator here is an awk program that knows nothing of pydnet: it reads a row for each node, and
prints a value for each. On a batch queue, each job would run it and then `pydnet run tell`.
"""

import json
import math
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

SIMULATOR = ["awk", "-F,", '{ printf "%.17g\\n", cos($1 + $2 / 2) }']

with tempfile.TemporaryDirectory() as folder:

    def pydnet(line: str) -> str:
        """Run the command, and return what it prints."""
        command = [sys.executable, "-m", "pydnet", *shlex.split(line)]
        return subprocess.check_output(command, cwd=folder, text=True).strip()

    pydnet("run start run.h5 --measure norm -s 2 --atol 2e-3 --seed 1")
    while batch := pydnet("run ask run.h5 -n 4096 -o nodes.csv"):
        values = subprocess.check_output([*SIMULATOR, "nodes.csv"], cwd=folder)
        Path(folder, "values.csv").write_bytes(values)
        pydnet(f"run tell run.h5 {batch} values.csv")
    result = json.loads(pydnet("run status run.h5 --json"))

print(f"{result['estimate']:.4f} from {result['evaluations']} runs of the simulator")
assert abs(result["estimate"] - math.exp(-1.25 / 2)) < 2e-3
