"""``emulate run``: a program's outputs for each row of a design."""

import os
import sys
from argparse import Namespace
from collections.abc import Collection
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import numpy as np
import pandas as pd

from emulate._statistics import where_failures_gather
from emulate._utils import (
    listed,
    remove_parts,
    warn,
)
from emulate.cli._design_rows import design_rows, open_design
from emulate.cli._program_flags import (
    RUNS_ARE_SAFE,
    connect,
    naming_a_lost_scheduler,
    program_settings,
)
from emulate.cli._reporting import (
    check_destination,
    report,
    say,
    shows_progress,
)
from emulate.exceptions import DesignWarning, EmulateWarning
from emulate.io.tables import cell_text, check_csv_name, open_csv
from emulate.running import (
    FIRST_RUNS,
    NO_RUN_DIFFERS,
    Campaign,
    Checkpoint,
    Recipe,
    Runner,
    Survey,
    split_outputs,
)

_SHOWN_FAILURES = 3  # the others are in their folders
_JUDGED_RUNS = 4000  # of which it is asked where they fail


def _say(options: Namespace, text: str) -> None:
    if not options.quiet:
        say(text, sys.stderr)


def _check_naming(campaign: Campaign, survey: Survey) -> None:
    """Refuse outputs that no finished run gives, rather than make all those runs again."""
    if survey.problem and not campaign.count("done"):
        raise ValueError(
            f"None of the finished runs gives these outputs. {survey.problem} Those runs are safe. "
            "If the program has changed, and they are to be made again, give --accept-changes."
        )


def _make_runs(campaign: Campaign, runner: Runner, recipe: Recipe, options: Namespace) -> None:
    done = campaign.count("done")
    finished = f"; {done:,} are finished" if done else ""
    _say(options, f"{campaign.size - done:,} runs to make{finished}")
    failures = 0
    told = False
    try:
        campaign.check(runner)
        with closing(campaign.run(runner)) as outcomes:
            for row, outcome in outcomes:
                if isinstance(outcome, Exception):
                    failures += 1
                    if failures <= _SHOWN_FAILURES:
                        runner.bar.clear()
                        report("emulate", f"row {row} failed", outcome)
                elif not told:
                    runner.bar.clear()
                    _say(options, f"row {row} gave {outcome.reading(recipe.request)}")
                    told = True
        runner.settle()
    except KeyboardInterrupt:
        runner.bar.close()
        _say(options, RUNS_ARE_SAFE)
        raise
    finally:
        runner.bar.close()


def _write(
    campaign: Campaign,
    runner: Runner,
    outputs: list[str],
    labels: Collection[str],
    options: Namespace,
) -> None:
    output_names = [f"{name}_out" if name in campaign.names else name for name in outputs]
    header = campaign.names + output_names
    exact = [name in labels for name in header]
    rows = campaign.table(runner, outputs, "done" if options.collect else "%")
    with open_csv(options.output, header, labels) as stream:
        for cells in rows:
            stream.write(",".join(map(cell_text, cells, exact)) + "\n")


def _warn_of_regions(campaign: Campaign) -> None:
    rows, failed = zip(*campaign.sample(_JUDGED_RUNS), strict=True)
    points = pd.DataFrame(rows, columns=campaign.names)
    points = points.loc[:, (points != "").all()]
    for name in points:
        if name != "seed":
            with suppress(ValueError):
                points[name] = points[name].astype(float)
    if where := where_failures_gather(points, np.array(failed)):
        warn(where, DesignWarning)


def _conclude(
    campaign: Campaign, runner: Runner, folder: Path, labels: Collection[str], options: Namespace
) -> int:
    """Write the table, say how the campaign stands, and return the exit status."""
    survey = campaign.survey(runner)
    outputs = survey.outputs
    done = campaign.count("done")
    lacking = campaign.count("lacking")
    if done:
        _write(campaign, runner, outputs, labels, options)
        _say(options, f"wrote {options.output}: {done:,} runs with {listed(outputs, 6)}")
    if survey.rare:
        warn(
            f"Few runs gave {listed(survey.rare, 6)}, which the table leaves out. To keep such an "
            "output, declare it (--undefined), which costs no runs.",
            EmulateWarning,
        )
    if survey.never_defined:
        warn(f"{listed(survey.never_defined, 6)} is undefined in every run.", EmulateWarning)
    elif survey.all_equal:
        warn(NO_RUN_DIFFERS, EmulateWarning)
    if lacking:
        report(
            "emulate",
            "error",
            f"{lacking:,} runs lack some of the outputs {listed(outputs, 6)}. Choose the outputs "
            "(--outputs), or declare those that may be lacking (--undefined), which costs no runs; "
            f"a series must have the same times in every run. {survey.problem or ''}",
        )
    missing = campaign.size - done
    if not missing:
        return 0
    if options.collect:
        problem = f"{missing:,} of {campaign.size:,} runs are not finished, and are left out."
    elif runner.gave_up:
        problem = (
            f"The first {FIRST_RUNS} runs all failed, so the others were not made; see {folder}."
        )
    else:
        problem = f"{missing:,} of {campaign.size:,} runs failed; their folders are in {folder}. "
        problem += "The same command makes them again"
        problem += "; fit --drop-failed leaves them out." if done else "."
        _warn_of_regions(campaign)
    report("emulate", "error", problem)
    return 1


def run(options: Namespace) -> int:
    """Make the runs that are missing, and write the table of all."""
    check_destination(options.output, options.design)
    check_csv_name(options.output)
    if options.output == "-" or options.jobs == 0:
        raise ValueError("--output must be a file, and --jobs not 0.")
    table = open_design(options)
    labels = table.exact | set(map(table.find, split_outputs(options.categorical or ())))
    folder = Path(f"{options.output}.work")
    recipe = Recipe(options.program, table.names, **program_settings(options, folder))
    path = folder / "checkpoint.sqlite"
    if not path.exists() and options.collect:
        raise ValueError(f"There is nothing to collect: {path} does not exist.")
    if not path.exists() and os.path.isfile(options.output) and os.path.getsize(options.output):
        raise ValueError(
            f"{options.output} exists, and without {folder} its runs would be lost; choose another "
            "name, or delete it."
        )
    folder.mkdir(exist_ok=True)
    with ExitStack() as stack:
        rows = design_rows(table, recipe.used, labels)
        campaign = stack.enter_context(
            closing(Campaign(folder, recipe, table.names, rows, alone=not options.collect))
        )
        if options.scheduler and not options.collect:
            connect(options.scheduler, stack)
        checkpoint = Checkpoint(
            path,
            verify=not options.no_verify,
            accept_changes=options.accept_changes or options.collect,
        )
        problem = {"method": "run", "simulator": recipe}
        runner = Runner(problem, None, options.jobs, checkpoint, shows_progress(options), "runs")
        stack.enter_context(runner)
        campaign.read_kept_folders(runner)
        if options.accept_changes:
            campaign.accept_source(runner)
        survey = campaign.survey(runner)
        if not options.accept_changes:
            _check_naming(campaign, survey)
        if not options.collect:
            remove_parts(options.output)
            with naming_a_lost_scheduler(options):
                _make_runs(campaign, runner, recipe, options)
        return _conclude(campaign, runner, folder, labels, options)
