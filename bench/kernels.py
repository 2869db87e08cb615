"""Single interval operations on each kernel, beside MPFI at 53 bits."""

from support import run_program, table


def main() -> None:
    operations: list[list[object]] = []
    others: list[list[object]] = []
    for kind, name, *cells in (line.split("\t") for line in run_program("kernels.c").splitlines()):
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
