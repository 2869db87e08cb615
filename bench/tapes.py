"""The DAG: one tape on each kernel, a sum over a million observations, and the command's start-up."""

import random
import tempfile
from pathlib import Path

from support import RIG, measure, measure_rig, run_program, table

MODEL = """let xs = read_csv("{path}").x
model m(xs)
  param mu in [-1, 1]
  param sigma in [0.5, 2]
  return sum(log(exp(-((x - mu) / sigma)^2 / 2) + exp(-((x + mu) / sigma)^2 / 2)) - log(sigma) for x in xs)
end
"""
ENCLOSE = "let result = enclose m(xs) with at = {mu = 0.1, sigma = 1}\n"


def kernels() -> None:
    seconds = {name: float(value) for name, value in map(str.split, run_program("tapes.c").splitlines())}
    table("Value, gradient and Hessian of four taxa on one box", ["Kernel", "Microseconds", "Times faster than MPFI", "Than portable"],
          [[name, 1e6 * value, seconds["mpfi"] / value, seconds["portable"] / value] for name, value in seconds.items()])


def observations() -> None:
    generator = random.Random(1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        with path.open("w") as file:
            file.write("x\n")
            file.writelines(f"{generator.gauss(0, 1):.6f}\n" for _ in range(1_000_000))
        start = MODEL.format(path=path)
        read = measure_rig(start).seconds
        record = (measure_rig(start + "for i in 1:20000\nlet recorded = m(xs)\nend").seconds - read) / 20000
        evaluate = (measure_rig(start + f"for i in 1:50\n{ENCLOSE}end").seconds - read) / 50
        whole = measure_rig(start + ENCLOSE)
    table("A sum over a million observations, in milliseconds", ["Recording", "One evaluation", "Whole process, with reading", "MiB"],
          [[1e3 * record, 1e3 * evaluate, 1e3 * whole.seconds, round(whole.mebibytes)]])


def start_up() -> None:
    nothing = measure(["/bin/true"]).wall
    rows = [[f"`rig -e '{script}'`", 1e3 * run.wall, run.wall / nothing]
            for script in ("print 1", "import phylo") for run in [measure([RIG, "-e", script])]]
    table("Start-up", ["Command", "Milliseconds", "Against /bin/true"], rows)


def main() -> None:
    kernels()
    observations()
    start_up()


if __name__ == "__main__":
    main()
