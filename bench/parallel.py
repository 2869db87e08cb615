"""One long search on one thread, two threads and two ranks, by the clock on the wall."""

import os
import re
import shutil
import subprocess
import time

from likelihoods import PRIMATES, comb, preamble
from support import BUILD, RIG, has_shared, table

BOXES = 150000


def timed(command: list[str]) -> tuple[float, str]:
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=os.environ | {"RIG_MPI_COUNTS": "1"})
    return time.perf_counter() - start, done.stderr


def main() -> None:
    if not has_shared():
        return
    script = preamble(PRIMATES, comb(8), False) + f"maximize jc69(tree, aln) with boxes = {BOXES}"
    alone, _ = timed([RIG, "--threads", "1", "-e", script])
    threads, _ = timed([RIG, "--threads", "2", "-e", script])
    rows: list[list[object]] = [["One thread", alone, 1.0, "", ""], ["Two threads", threads, alone / threads, "", ""]]
    if shutil.which("mpirun") and (BUILD / "rig-mpi.so").exists():
        root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
        ranks, counts = timed(["mpirun", *root, "--use-hwthread-cpus", "--mca", "pml", "ob1", "--mca", "btl", "self,vader",
                               "--mca", "oob_tcp_if_include", "lo", "-n", "2", RIG, "--threads", "1", "-e", script])
        [(messages, size)] = re.findall(r"passed (\d+) messages and (\d+) bytes", counts)
        rows.append(["Two ranks", ranks, alone / ranks, messages, int(size) / 2**20])
    table(f"The first {BOXES:,} boxes of eight taxa", ["On", "Seconds", "Speed-up", "Messages", "MiB passed"], rows)
