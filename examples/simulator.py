"""Rank the inputs of a simulator in another language, through the command and CSV files.

The simulator is an awk program that knows nothing of pydnet: it reads a row for each run, and
prints the row's id and a value. One of its runs fails once. On a batch queue, each job would run it
and then `pydnet run tell`.
"""

import json
import math
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

# Ishigami's function; run 7 of the first job crashes.
SIMULATOR = """
NR == 1 { print "id,response"; next }
first && $1 == 7 { print $1 ",NaN"; next }
{ printf "%d,%.17g\\n", $1, sin($2) + 7 * sin($3)^2 + 0.1 * $4^4 * sin($2) }
"""
INPUTS = " ".join(f"--measure {name}=uniform:{-math.pi},{2 * math.pi}" for name in "abc")

with tempfile.TemporaryDirectory() as folder:

    def pydnet(line: str) -> str:
        """Run the command, and return what it prints."""
        command = [sys.executable, "-m", "pydnet", *shlex.split(line)]
        return subprocess.check_output(command, cwd=folder, text=True).strip()

    pydnet(f"run start run.h5 {INPUTS} --sensitivity --adapt --atol 1e-3 --seed 1")
    sizes: list[int] = []
    while batch := pydnet("run ask run.h5 -o nodes.csv --ids"):
        job = ["awk", "-F,", "-v", f"first={int(not sizes)}", SIMULATOR, "nodes.csv"]
        values = subprocess.check_output(job, cwd=folder)
        Path(folder, "values.csv").write_bytes(values)
        # The good values are kept, and a failed run comes again in the next batch.
        pydnet(f"run tell run.h5 {batch} values.csv --keep-good")
        sizes.append(values.count(b"\n") - 1)
    result = json.loads(pydnet("run status run.h5 --json"))

print(f"batches of {sizes} runs")
for name, first, total in zip(result["names"], result["first"], result["total"]):
    print(f"{name}: {first:.3f} by itself, {total:.3f} in all")
# The indices are known in closed form.
assert math.dist(result["total"], [0.5576, 0.4424, 0.2437]) < 2e-3
assert sizes[1] == 1 and sum(sizes) == result["evaluations"] + 1
