"""Single interval operations on each kernel, beside MPFI at 53 bits."""

import subprocess
import tempfile
from pathlib import Path

from support import BUILD, ROOT, table


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        program = str(Path(folder) / "kernels")
        subprocess.run(["cc", "-O2", "-D_GNU_SOURCE", f"-I{ROOT}", str(ROOT / "bench/kernels.c"), str(BUILD / "librig.a"),
                        "-lmpfi", "-lmpfr", "-lgmp", "-lm", "-o", program], check=True)
        output = subprocess.run([program], capture_output=True, text=True, check=True).stdout
    operations: list[list[object]] = []
    others: list[list[object]] = []
    for kind, name, *cells in (line.split("\t") for line in output.splitlines()):
        times = [float(cell) for cell in cells]
        if kind == "operation":
            avx512, _, portable, mpfi = times
            operations.append([f"`{name}`", *times, portable / avx512, mpfi / avx512])
        else:
            others.append([name, *times])
    table("Nanoseconds for one interval, in registers of 32 lanes",
          ["Operation", "AVX-512", "AVX2", "Portable", "MPFI", "Portable over AVX-512", "MPFI over AVX-512"], operations)
    table("Other arithmetic", ["Task", "Nanoseconds"], others)


if __name__ == "__main__":
    main()
