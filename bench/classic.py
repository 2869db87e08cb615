"""The classic problems, beside IBEX's ibexopt where that is on the PATH and otherwise beside the textbook method."""

import math
import re
import shutil
import statistics
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

import support

CAP = 60 if support.FULL else 5  # seconds that a peer may take


@dataclass
class Problem:
    call: str
    minimum: float
    minimisers: int
    recorded: Optional[float]  # IBEX 2.9.1's wall seconds on one AMD EPYC core, if it finished within a minute
    ranges: list[tuple[float, float]]
    objective: str  # in IBEX's language, of x1, x2, ...
    constraints: tuple[str, ...] = ()


def chain(term: str, n: int) -> str:
    return " + ".join(f"({term.format(a=f'x{i}', b=f'x{i + 1}')})" for i in range(1, n))


def shubert() -> str:
    return " * ".join("(" + " + ".join(f"{j}*cos({j + 1}*{x} + {j})" for j in range(1, 6)) + ")" for x in ("x1", "x2"))


def kowalik() -> str:
    data = zip((0.1957, 0.1947, 0.1735, 0.1600, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246),
               (0.25, 0.5, 1, 2, 4, 6, 8, 10, 12, 14, 16))
    return " + ".join(f"({a} - x1*(1 + x2*{s}) / (1 + x3*{s} + x4*{s * s}))^2" for a, s in data)


def michalewicz(n: int, minimum: float, recorded: float) -> Problem:
    objective = " ".join(f"- sin(x{i}) * sin({i}*x{i}^2/pi)^20" for i in range(1, n + 1))
    return Problem(f"michalewicz({n})", minimum, 1, recorded, [(0, 3.1415)] * n, objective)


def eggholder(n: int, minimum: float) -> Problem:
    term = "-({b} + 47)*sin(sqrt(abs({b} + 47 + {a}/2))) - {a}*sin(sqrt(abs({a} - {b} - 47)))"
    return Problem(f"eggholder({n})", minimum, 1, None, [(-512, 512)] * n, chain(term, n))


def rana(n: int, minimum: float) -> Problem:
    u, v = "sqrt(abs({b} + {a} + 1))", "sqrt(abs({b} - {a} + 1))"
    term = f"{{a}}*cos({u})*sin({v}) + (1 + {{b}})*sin({u})*cos({v})"
    return Problem(f"rana({n})", minimum, 1, None, [(-512, 512)] * n, chain(term, n))


def keane(n: int, minimum: float, recorded: float) -> Problem:
    def each(form: str, joint: str) -> str:
        return joint.join(form.format(i=i) for i in range(1, n + 1))

    objective = (f"-abs({each('cos(x{i})^4', ' + ')} - 2*{each('cos(x{i})^2', '*')})"
                 f" / sqrt({each('{i}*x{i}^2', ' + ')})")
    return Problem(f"keane({n})", minimum, 1, recorded, [(0, 10)] * n, objective,
                   (f"{each('x{i}', '*')} >= 0.75", f"{each('x{i}', ' + ')} <= {7.5 * n}"))


PROBLEMS = [
    Problem("camel", -1.0316284535, 2, 0.02, [(-3, 3), (-2, 2)],
            "(4 - 2.1*x1^2 + x1^4/3)*x1^2 + x1*x2 + (4*x2^2 - 4)*x2^2"),
    Problem("goldstein_price", 3, 1, 0.64, [(-2, 2)] * 2,
            "(1 + (x1+x2+1)^2*(19 - 14*x1 + 3*x1^2 - 14*x2 + 6*x1*x2 + 3*x2^2)) * "
            "(30 + (2*x1-3*x2)^2*(18 - 32*x1 + 12*x1^2 + 48*x2 - 36*x1*x2 + 27*x2^2))"),
    Problem("shubert", -186.73090883, 18, 0.86, [(-10, 10)] * 2, shubert()),
    Problem("trefethen", -3.3068686475, 1, 0.03, [(-1, 1)] * 2,
            "exp(sin(50*x1)) + sin(60*exp(x2)) + sin(70*sin(x1)) + sin(sin(80*x2)) - sin(10*(x1+x2)) + (x1^2 + x2^2)/4"),
    Problem("kowalik", 0.000307485988, 1, None, [(0, 0.42)] * 4, kowalik()),
    Problem("rosenbrock(30)", 0, 1, 0.80, [(-5, 10)] * 30, chain("100*({b} - {a}^2)^2 + (1 - {a})^2", 30)),
    michalewicz(10, -9.660151716, 0.58),
    michalewicz(20, -19.637013599, 10.4),
    eggholder(3, -1888.3213909),
    eggholder(5, -3719.7248363),
    rana(2, -511.7328819),
    rana(3, -1023.4166105),
    rana(4, -1535.1243381),
    keane(3, -0.515785503, 0.10),
    keane(4, -0.622281026, 0.71),
]


def search_for(call: str) -> str:
    """A script that minimizes one of the example's models."""
    models = (support.ROOT / "examples/classic.rig").read_text(encoding="utf-8")
    declaration = re.search(rf"^model {call.split('(')[0]}\b.*?^end$", models, flags=re.M | re.S)
    assert declaration is not None
    return f"{declaration[0]}\nminimize {call}"


def run_rig(problem: Problem, options: str) -> support.Run:
    return support.measure_rig(f"{search_for(problem.call)} {options}")


def time_ibex(program: str, problem: Problem) -> Optional[float]:
    variables = "".join(f"x{i} in [{lo}, {hi}];\n" for i, (lo, hi) in enumerate(problem.ranges, 1))
    constraints = "constraints\n" + "".join(f"{c};\n" for c in problem.constraints) + "end\n"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "problem.bch").write_text(
            f"variables\n{variables}minimize\n{problem.objective};\n{constraints if problem.constraints else ''}")
        run = support.measure([program, "-r", "1e-9", "-a", "1e-9", "-t", str(CAP), "problem.bch"], folder, 2 * CAP)
    return run.seconds if run.finished and "optimization successful" in run.output else None


def time_textbook(problem: Problem) -> Optional[float]:
    run = run_rig(problem, f'with method = "textbook", time = {CAP}')
    return run.seconds if run.finished and run.values()[0]["status"] != "stopped" else None


def main() -> None:
    ibex = shutil.which("ibexopt")
    peer = "ibexopt" if ibex else "textbook"
    rows, ratios, recorded_ratios = [], [], []
    for problem in PROBLEMS:
        run = run_rig(problem, "with time = 60")
        result = run.values()[0]
        value = result["value"]["hi"] if isinstance(result["value"], dict) else result["value"]
        right = math.isclose(value, problem.minimum, rel_tol=1e-8, abs_tol=1e-9) and len(result["points"]) == problem.minimisers
        other = time_ibex(ibex, problem) if ibex else time_textbook(problem)
        ratios += [other / run.seconds] if other else []
        recorded_ratios += [problem.recorded / run.seconds] if problem.recorded else []
        rows.append([problem.call, result["status"] if right else "DIFFERS FROM THE KNOWN ANSWER", result["boxes"],
                     1000 * run.seconds, other / run.seconds if other else f"unfinished after {CAP} s",
                     problem.recorded / run.seconds if problem.recorded else "unfinished"])
    rows.append(["geometric mean", "", "", "", statistics.geometric_mean(ratios) if ratios else "",
                 statistics.geometric_mean(recorded_ratios)])
    support.table("Classic problems, whole process, one thread",
                  ["problem", "status", "boxes", "ms", f"times faster than {peer}", "than IBEX as recorded"], rows)
    if not ibex:
        print("\nibexopt is not installed. The last column uses its times from another run, so it is only a guide.")


if __name__ == "__main__":
    main()
