"""What the benchmarks share: finding the programs, timing whole processes and printing tables."""

import json
import os
import resource
import shutil
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Optional, Sequence, Union

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("RIG_BUILD", ROOT / "build"))
RIG = str(BUILD / "rig")
SHARED = Path(os.environ.get("RIG_SHARED", ROOT.parent / "shared"))
# Set by `run.py --full`: include the cases that take many minutes.
FULL = os.environ.get("RIG_BENCH_FULL") == "1"


@dataclass
class Run:
    seconds: float  # processor time, user and system
    wall: float
    mebibytes: float  # peak resident memory; never below the size of this interpreter, about 15
    output: str
    finished: bool  # false if it failed or reached its cap

    def values(self) -> list[Any]:
        """What rig printed under --json."""
        return [json.loads(line) for line in self.output.splitlines()]


def run_once(command: Sequence[str], cwd: Union[str, Path, None], cap: Optional[float]) -> Run:
    start = time.perf_counter()
    with subprocess.Popen(command, cwd=cwd, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                          stderr=subprocess.DEVNULL) as process:
        if cap is not None:
            resource.prlimit(process.pid, resource.RLIMIT_CPU, (int(cap) + 1, int(cap) + 1))
        assert process.stdout is not None
        output = process.stdout.read().decode(errors="replace")
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    return Run(usage.ru_utime + usage.ru_stime, time.perf_counter() - start, usage.ru_maxrss / 1024, output,
               process.returncode == 0)


def measure(command: Sequence[str], cwd: Union[str, Path, None] = None, cap: Optional[float] = None) -> Run:
    """Runs a command for half a second in all, or once if it is slower, and gives the median times."""
    runs = [run_once(command, cwd, cap)]
    while runs[0].finished and sum(run.wall for run in runs) < 0.5 and len(runs) < 51:
        runs.append(run_once(command, cwd, cap))
    return Run(statistics.median(run.seconds for run in runs), statistics.median(run.wall for run in runs),
               max(run.mebibytes for run in runs), runs[0].output, all(run.finished for run in runs))


def measure_rig(script: str, *flags: str, threads: int = 1, cap: Optional[float] = None) -> Run:
    return measure([RIG, "--json", "--threads", str(threads), *flags, "-e", script], cap=cap)


def run_program(source: str) -> str:
    """Builds a C file of this folder against the runtime, and gives what it prints."""
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "program")
        subprocess.run(["cc", "-O2", "-D_GNU_SOURCE", f"-I{ROOT}", ROOT / "bench" / source, BUILD / "librig.a",
                        "-lmpfi", "-lmpfr", "-lgmp", "-lm", "-o", program], check=True)
        return subprocess.run([program], capture_output=True, text=True, check=True).stdout


def peer(name: str) -> Optional[str]:
    """The path of a program to compare with; says so if it is not installed."""
    # Debian starts PAML's programs through a shell script, whose time is not theirs.
    path = shutil.which(name, path="/usr/lib/paml/bin") or shutil.which(name)
    if path is None:
        print(f"{name} is not installed, so its comparisons are left out.")
    return path


def has_shared() -> bool:
    if not SHARED.is_dir():
        print("The reference data are absent, so the cases that need them are left out.")
    return SHARED.is_dir()


def table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Prints a Markdown table, with floats to three digits."""
    def cell(value: object) -> str:
        return f"{float(f'{value:.3g}'):g}" if isinstance(value, float) else str(value)

    print(f"\n### {title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(cell, row)) + " |", flush=True)
