"""The commands that need no run."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from tepdist.cli.flags import CaseName, Json, StudyFlags, print_json, tell, with_study_flags
from tepdist.cli.interrupts import TIDY_SECONDS, unwinding
from tepdist.problem.quoting import shell_word


@with_study_flags
def check(
    case: CaseName,
    plan: Annotated[Path, Argument(metavar="PLAN", help="A run folder or a plan file.")],
    flags: StudyFlags,
    tables: Annotated[Path | None, Option(metavar="DIR", help="Write flows, prices and more there, as CSV.")] = None,
    ac: Annotated[bool, Option("--ac", help="Also run AC power flows, at the plan's dispatch.")] = False,
    json: Json = False,
) -> None:
    """Check whether a plan holds."""
    from tepdist.api.plans import alternatives_from, plan_from
    from tepdist.views.printed import check_lines
    from tepdist.views.result import CheckResult, check_json
    from tepdist.views.table_files import claim_folder, write_tables

    study = flags.study(case)
    notes: list[str] = []
    built = plan_from(plan, study, notes)
    tell(notes)
    if tables is not None:
        claim_folder(tables)  # now, since the check may be long
    checked = CheckResult.of(study, built, notes, ac, alternatives_from(plan, study) if ac else ())
    if tables is not None:
        with unwinding(TIDY_SECONDS):
            write_tables(checked._tables, tables)
        tell([f"the tables are in {shell_word(tables)}"])
    print_json(check_json(checked)) if json else print(*check_lines(study, checked), sep="\n")
    raise Exit(0 if checked.holds and (checked.ac is None or checked.ac.passes) else 1)


@with_study_flags
def convert(
    case: CaseName,
    out: Annotated[
        Path, Argument(metavar="OUT", help="A new folder, FILE.xlsx or FILE.m; with --plan, also CASE's format.")
    ],
    flags: StudyFlags,
    plan: Annotated[Path | None, Option(metavar="RUN|PLAN", help="Write the network with this plan built.")] = None,
) -> None:
    """Write a case in another format."""
    from tepdist.api.plans import plan_from
    from tepdist.formats.convert import convert

    if plan is None:
        # A case with years is converted without the rate that a study of it would need.
        flags.keywords["discount_rate"] = flags.keywords["discount_rate"] or 0.0
        write = partial(convert, study=flags.study(case, hints=False))
    else:
        from tepdist.store.reader import read_header
        from tepdist.store.study import FLAGS
        from tepdist.views.operation import PlanOperation

        notes: list[str] = []
        if plan.is_dir() and flags.keywords == StudyFlags().keywords:
            planned = read_header(plan)[0]
            flags.keywords |= {name: getattr(planned, name) for name in FLAGS} | planned.case.amendments._asdict()
        study = flags.study(case)
        built = plan_from(plan, study, notes)
        verdict = PlanOperation(study, built).verdict()
        tell(notes + [f"warning: the plan fails: {verdict.failure}"] * (not verdict.holds))
        write = partial(convert, study=study, plan=built, states=verdict.states)
    with unwinding(TIDY_SECONDS):
        tell(write(case, out, candidates=flags.candidates))
    print(out)


@with_study_flags
def export(
    case: CaseName, file: Annotated[Path, Argument(metavar="FILE", help="FILE.mps or FILE.lp.")], flags: StudyFlags
) -> None:
    """Write the whole problem for another solver."""
    from tepdist.models.export import export

    study = flags.study(case)
    with unwinding(TIDY_SECONDS):
        tell(f"warning: {warning}" for warning in export(study, file))
    print(file)


def cases() -> None:
    """List the bundled cases."""
    from tepdist.formats.cases import bundled_cases
    from tepdist.views.printed import table_text

    print(table_text([{"case": name, "what it is": line} for name, line in bundled_cases().items()]))


def methods() -> None:
    """List the methods that `solve --method` takes."""
    from tepdist.methods import METHODS
    from tepdist.views.printed import table_text

    rows = [{"method": name, "family": info.family, "what it does": info.summary} for name, info in METHODS.items()]
    print(table_text(rows))
