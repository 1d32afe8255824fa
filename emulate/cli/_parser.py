"""The command's arguments."""

import argparse
import re
from typing import Any

from emulate._version import __version__
from emulate.cli._reporting import Parser

_EXAMPLE = """example:
  python -m simulators stochastic-borehole -o runs.csv
  python -m simulators stochastic-borehole --seed 1 -o more.csv
  emulate fit runs.csv --trajectory seed --target flow -o model.npz
  emulate validate model.npz more.csv --report report.html

Exit status: 0 on success; 1 if runs failed, or if --strict or --threshold finds no pass;
2 on an error."""
_LATENT_CHOICES = "auto gaussian flexible shrunk_kde local_kde parametric kde kde_vine"


def positive(text: str) -> int:
    """Read a count; 1e6 and 1_000_000 are counts too."""
    try:
        number = float(text)
    except ValueError:
        number = 0.0
    if number < 1 or not number.is_integer():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(number)


def add_design_options(parser: argparse.ArgumentParser) -> None:
    """Add the size, kind and destination of a design."""
    add = parser.add_argument
    add("--trajectories", type=positive, default=300, metavar="R", help="seeds (default: 300)")
    add(
        "--points",
        type=positive,
        metavar="N",
        help="runs per seed (default: 10), or points in all (200) with replicates or without seeds",
    )
    add("--design", choices=["lhs", "sobol", "random"], default="lhs", help="(default: lhs)")
    _add_seed(parser)
    _add_output(parser)


def _bound(text: str) -> float | None:
    try:
        return None if text.lower() == "none" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor none") from None


def _add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="of the random draws (default: 0)")


def _add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="CSV", help="(default: standard output)")


def _add_table_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("table format (detected unless given)").add_argument
    add("--encoding", help="such as cp1252 or utf-16")
    add("--delimiter", help="one character, tab or space")
    add("--decimal", choices=[".", ","], metavar="MARK", help=". or ,")
    add("--sheet", help="of an xlsx workbook")


def _add_run_options(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    add = parser.add_argument
    add(
        "runs",
        nargs="*" if optional else "+",
        default=None,
        help="tables: CSV, TSV, whitespace-separated, gzip, xlsx or Parquet; - for standard input",
    )
    add(
        "--target",
        nargs="+",
        action="extend",
        metavar="COLUMN",
        help="the outputs; t0..t9 and 't*' name several",
    )
    add("--trajectory", metavar="COLUMN", help="the seed, or other label, of each run")
    add("--wide", action="store_true", help="the table has a column per trajectory")
    add("--drop-failed", action="store_true", help="drop and report runs with empty or NaN cells")
    _add_missing(parser)
    _add_table_options(parser)


def _add_missing(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--missing",
        action="append",
        metavar="CODE",
        help="an output, such as -999, that marks a failed run",
    )


def _seconds(text: str) -> float:
    """Read a time limit: 90, 90s, 15min, 2h, 1d or 01:30:00."""
    units = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
    if clock := re.fullmatch(r"(\d+):(\d\d):(\d\d)", text):
        text = str(3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3]))
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?([a-z]*)", text)
    if not match or match[2] not in units or not float(match[1]):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 90, 15min or 2h")
    return float(match[1]) * units[match[2]]


def _add_program_options(parser: argparse.ArgumentParser, required: bool) -> None:
    add = parser.add_argument_group("the program").add_argument
    add(
        "--command",
        dest="program",
        required=required,
        metavar="LINE",
        help="with {name} for an input, and {seed}",
    )
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("--template", **several, metavar="FILE[=NAME]", help="an input file with {name} in it")
    add("--file", **several, metavar="FILE[=NAME]", help="a file or folder to copy to each run")
    add("--stdin", metavar="NAME", help="the file that the program reads on standard input")
    add("--output-file", metavar="NAME", help="holds the outputs (default: standard output)")
    add(
        "--outputs",
        **several,
        metavar="NAME[=PLACE]",
        help="the outputs to take (default: all). A place is a path such as cars.duration, "
        "'regex:peak is (.+) MPa', or either within first, last, min, max, sum, mean or all, "
        "as in 'peak=max(u)'",
    )
    add("--undefined", **several, metavar="NAME", help="outputs that a good run may lack")
    _add_missing(parser)
    add = parser.add_argument_group("running it").add_argument
    add("--jobs", type=int, metavar="N", help="runs at once (default: 1; -1 for all cores)")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster, or its scheduler file")
    add("--timeout", type=_seconds, metavar="TIME", help="per run, such as 90, 15min or 2h")
    add("--retries", type=int, default=0, metavar="N", help="of a failed run (default: 0)")
    add("--keep-folders", action="store_true", help="of good runs too")
    add("--accept-changes", action="store_true", help="keep the runs of another command or script")
    _add_table_options(parser)


def _add_campaign_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("design", help="a table with a row per run, such as emulate design writes")
    add("-o", "--output", required=True, metavar="CSV", help="the table; CSV.work holds the runs")
    add(
        "--categorical",
        nargs="+",
        action="extend",
        metavar="COLUMN",
        help="labels, to be passed as they are written",
    )
    add(
        "--no-verify",
        action="store_true",
        help="on resuming, make no finished run again as a check",
    )
    add("--collect", action="store_true", help="only write the runs that are finished so far")
    _add_program_options(parser, required=True)


def _add_study_options(parser: argparse.ArgumentParser) -> None:
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add = parser.add_argument
    add("inputs", help='TOML, such as: x = {distribution="uniform", low=0, high=1}')
    add("-o", "--output", metavar="CSV", help="the table of all runs, or with --next the new ones")
    add("--model", metavar="NPZ", help="where to save the model (with --command: beside the table)")
    add("--report", metavar="HTML", help="where to write the report (likewise)")
    add("--json", action="store_true", help="print JSON instead of text")
    _add_seed(parser)
    group = parser.add_argument_group("the goal (default: a model that is accurate everywhere)")
    add = group.add_mutually_exclusive_group().add_argument
    add("--estimate", metavar="QUANTITY", help="to resolve, such as 'probability(stress > 300)'")
    add("--minimize", metavar="QUANTITY", help="such as 'mean(cost)' or 'quantile(0.95, wait)'")
    add("--maximize", metavar="QUANTITY", help="likewise")
    add = group.add_argument
    add("--subject-to", **several, metavar="LIMIT", help="such as 'probability(wait > 10) <= 0.05'")
    add("--over", **several, metavar="INPUT", help="the inputs to choose; the others stay random")
    add("--level", type=float, default=0.9, metavar="P", help="of the interval (default: 0.9)")
    add(
        "--tolerance",
        metavar="SIZE",
        help="half the interval's width, such as 0.1 or 5%%, to stop at",
    )
    group = parser.add_argument_group("the runs")
    add = group.add_argument
    add("--budget", type=positive, metavar="N", help="with --command, the runs to have in all")
    add("--batch-size", type=positive, metavar="N", help="runs between two fits (default: grows)")
    add("--runs", dest="earlier", **several, metavar="TABLE", help="runs that are already made")
    add("--target", **several, metavar="COLUMN", help="their outputs (default: the other numbers)")
    add("--next", type=positive, metavar="N", help="only write so many runs to make elsewhere")
    add("--pending", **several, metavar="TABLE", help="with --next, runs that are still under way")
    add = group.add_mutually_exclusive_group().add_argument
    for flag, value in (("stochastic", True), ("deterministic", False)):
        about = f"the program is {flag} (default: replicates find that out)"
        add(f"--{flag}", dest="stochastic", action="store_const", const=value, help=about)
    _add_program_options(parser, required=False)


def build_parser() -> Parser:
    """Return the parser of all subcommands."""
    parser = Parser(
        prog="emulate",
        description="Fit, use and validate emulators of stochastic simulators.",
        epilog=_EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"emulate {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(
        name: str, summary: str, more: str = "", model: bool = True
    ) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}. {more}")
        if model:
            sub.add_argument("model", help="a file written by emulate fit")
        sub.add_argument("-q", "--quiet", action="store_true", help="show no progress bar")
        return sub

    design = command("design", "write the table of seeds and inputs to run", model=False)
    design.add_argument("inputs", help='TOML, such as: x = {distribution="normal", mean=0, std=1}')
    design.add_argument(
        "--no-seeds",
        "--deterministic",
        dest="no_seeds",
        action="store_true",
        help="one design without a seed column: for a program that is deterministic, or that is "
        "random and seeds itself",
    )
    design.add_argument(
        "--replicates",
        type=positive,
        default=1,
        metavar="K",
        help="run each of --points K times, each time with its own seed or, with --no-seeds, none",
    )
    design.add_argument(
        "--after",
        nargs="+",
        action="extend",
        metavar="RUNS",
        help="earlier tables, whose seeds are avoided and whose gaps are filled",
    )
    add_design_options(design)
    _add_table_options(design)

    more = (
        "The program prints name=value pairs, JSON, XML, YAML or a table. The same call resumes. "
        "Example: emulate run design.csv -o runs.csv "
        "--command './solver --load {load} --seed {seed}'"
    )
    _add_campaign_options(
        command("run", "run a program for each row of a design", more, model=False)
    )

    more = (
        "The same call resumes. Example: emulate study inputs.toml --minimize 'mean(cost)' "
        "--command './solver {servers} {rate} {seed}' --budget 300 -o runs.csv"
    )
    _add_study_options(
        command("study", "choose and make the runs that answer a question", more, model=False)
    )

    more = "The kind of model is chosen from the runs, and the reason is printed."
    fit = command("fit", "fit a model to a table of runs", more, model=False)
    _add_run_options(fit)
    add = fit.add_argument
    add("-o", "--output", required=True, metavar="NPZ", help="where to save the model")
    add(
        "--features",
        nargs="+",
        action="extend",
        metavar="COLUMN",
        help="the inputs (default: the other columns of numbers, dates or categories)",
    )
    add(
        "--categorical",
        nargs="+",
        action="extend",
        metavar="COLUMN",
        help="inputs whose numbers are codes of categories",
    )
    add(
        "--inputs", metavar="TOML", help="the inputs' distributions (default: learnt from the runs)"
    )
    add(
        "--stochastic",
        action="store_true",
        help="fit a distribution at each input, with or without seeds",
    )
    add("--deterministic", action="store_true", help="fit one value at each input, or the mean")
    add("--linear", action="store_true", help="with seeds, fit a mean and a sum of random modes")
    add(
        "--bounds",
        nargs=2,
        type=_bound,
        metavar=("LOW", "HIGH"),
        help="of a stochastic output; none for an open side (default: found from the runs)",
    )
    add(
        "--expansion",
        choices=["auto", "sparse", "bayesian", "blend"],
        default="auto",
        help="for deterministic runs; blend adds Gaussian processes with learnt directions "
        "(default: by the estimated error)",
    )
    add("--method", choices=["auto", "pooled", "per_trajectory"], default="auto")
    add(
        "--latent",
        choices=_LATENT_CHOICES.split(),
        default="auto",
        metavar="LAW",
        help=_LATENT_CHOICES.replace(" ", ", "),
    )
    add("--max-degree", type=positive, metavar="P", help="(default: chosen from the data)")
    add("--explained-variance", type=float, default=0.999, metavar="SHARE", help="(default: 0.999)")
    add("--jobs", type=int, metavar="N", help="workers (default: all cores)")
    _add_seed(fit)

    points = "a table with a column per input, matched by name"
    predict = command("predict", "write the mean, deviation and quantiles at given points")
    predict.add_argument("points", help=points)
    predict.add_argument("--quantiles", nargs="+", metavar="P", help="(default: 0.05 0.5 0.95)")

    predict.add_argument(
        "--keep",
        nargs="+",
        action="extend",
        metavar="COLUMN",
        help="columns to carry along, such as an id",
    )

    more = "The output is a long table, a row per trajectory and point."
    sample = command("sample", "draw new trajectories at given points", more)
    sample.add_argument("points", nargs="?", help=f"{points} (default without seeds: random ones)")
    sample.add_argument(
        "-n", "--samples", type=positive, default=10, metavar="N", help="(default: 10)"
    )
    _add_seed(sample)
    for sub in (predict, sample):
        sub.add_argument("--no-noise", action="store_true", help="leave out the noise")
        _add_output(sub)
        _add_table_options(sub)

    more = (
        "Columns default to the model's own. Without runs, its training runs are cross-validated."
    )
    validate = command("validate", "tell whether a model is good enough to use", more)
    _add_run_options(validate, optional=True)
    validate.add_argument("--strict", action="store_true", help="exit with 1 unless it passes")
    validate.add_argument(
        "--threshold",
        type=float,
        metavar="ERROR",
        help="exit with 1 above this raw distance (for a deterministic model, relative error)",
    )
    validate.add_argument("--report", metavar="HTML", help="also write a report with figures")

    more = "Example: emulate estimate model.npz 'probability(wait > 10)' --set servers=9"
    estimate = command("estimate", "give a mean, quantile or probability with its interval", more)
    add = estimate.add_argument
    add("quantity", help="such as 'mean(cost)', 'quantile(0.95, wait)' or 'probability(wait > 10)'")
    add("--set", nargs="+", action="extend", metavar="NAME=VALUE", help="inputs to hold fixed")
    add("--inputs", metavar="TOML", help="other distributions for some of the inputs")
    add("--at", metavar="POINTS", help=f"{points} (default: over the inputs' distributions)")
    add("--level", type=float, default=0.9, metavar="P", help="of the interval (default: 0.9)")
    _add_seed(estimate)
    _add_table_options(estimate)

    info = command("info", "print a model's summary and sensitivity indices")
    for sub in (validate, estimate, info):
        sub.add_argument("--json", action="store_true", help="print JSON instead of text")
    return parser
