"""The command that compares methods."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from tepdist.cli.flags import TIME, Address, Json, StudyFlags, Workers, WorkLimit, print_json, tell, with_study_flags
from tepdist.cli.interrupts import unwinding
from tepdist.problem.quoting import shell_word

if TYPE_CHECKING:
    from tepdist.views.comparison import Trial


@with_study_flags
def compare(
    cases: Annotated[list[str], Argument(metavar="CASE...", help="Each is solved under the same flags.")],
    flags: StudyFlags,
    methods: Annotated[str | None, Option(metavar="A,B,C", help="Names, or module:function. Default: all.")] = None,
    seeds: Annotated[int, Option(metavar="N", help="Runs of each method, with seeds from 0.")] = 5,
    time_limit: Annotated[
        str | None, Option(metavar=TIME, help="For each run. Default: 1m, or none with --work-limit.")
    ] = None,
    work_limit: WorkLimit = None,
    workers: Workers = None,
    address: Address = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: one under runs/, the same each time.")] = None,
    json: Json = False,
) -> None:
    """Run methods on equal terms. Repeat the command to carry on after an interruption."""
    from contextlib import redirect_stdout

    from tepdist.api import comparison
    from tepdist.methods import METHODS
    from tepdist.views.comparison import comparison_warnings
    from tepdist.views.printed import table_text, warning_lines

    names = list(METHODS) if methods is None else [name.strip() for name in methods.split(",") if name.strip()]
    studies = [flags.study(case) for case in cases]
    trials: list[Trial] = []

    def on_trial(trial: "Trial") -> None:
        trials.append(trial)
        _show(trial)

    with unwinding(), redirect_stdout(sys.stderr):  # a user's method may print
        folder, summary, whole = comparison.compare(
            studies,
            names,
            seeds,
            time_limit,
            work_limit=work_limit,
            workers=workers,
            address=address,
            out=out,
            on_trial=on_trial,
        )
    rows, warnings = summary.to_pylist(), comparison_warnings(trials)
    if json:
        print_json({"folder": str(folder.absolute()), "complete": whole, "summary": rows, "warnings": warnings})
    elif rows:
        print(table_text([{name: "-" if cell is None else cell for name, cell in row.items()} for row in rows]))
        print(
            *warning_lines(warnings), f"\nThe tables, report.html and every run are in {shell_word(folder)}", sep="\n"
        )
    if not whole:
        tell(["interrupted; the same command carries on"])
    raise Exit(0 if whole and any(row["plans"] for row in rows) else 1)


def _show(trial: "Trial") -> None:
    from tepdist.views.words import headline

    print(
        f"{trial.case}, {trial.method}, seed {trial.seed}: {headline(trial.run)}",
        *trial.run.summary.reasons,
        flush=True,
    )
