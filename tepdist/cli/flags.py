"""Arguments and flags that several commands share."""

import functools
import inspect
import json
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from tepdist.problem.study import Study

CaseName = Annotated[
    str,
    Argument(
        metavar="CASE", help="A bundled name, a folder, a workbook, or a MATPOWER, PSS/E, PyPSA or pandapower file."
    ),
]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="A run folder.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else, on standard output.")]
Workers = Annotated[int | None, Option(metavar="N", help="Tasks to run at once. Default: one on every core.")]
WorkLimit = Annotated[
    str | None,
    Option(metavar="N|none", help="Count work, about N seconds of it for each worker, so that the run repeats."),
]
Address = Annotated[str | None, Option(metavar="auto|HOST:PORT", help="A Ray cluster to run on.")]
Focus = Annotated[str, Option(metavar="plans|balanced|proof", help="Lean towards cheaper plans or a higher bound.")]
TIME = "90|10m|8h|none"


class StudyFlags:
    """What the study's flags say. A command gets them all by having a parameter `flags` under `with_study_flags`."""

    def __init__(
        self,
        model: Annotated[str, Option(metavar="dc|disjunctive|hybrid|transport", help="The network's model.")] = "dc",
        redispatch: Annotated[
            bool | None,
            Option(
                "--redispatch/--no-redispatch",
                help="Let generation rise to gen_max_mw. Default: only where the case gives no gen_mw.",
            ),
        ] = None,
        greenfield: Annotated[bool, Option("--greenfield", help="Plan as if no circuit existed.")] = False,
        shed_cost: Annotated[
            float | None,
            Option(metavar="PRICE", help="Let load be shed: per MW, or per MWh with snapshots or --objective total."),
        ] = None,
        max_new: Annotated[int | None, Option(metavar="N", help="A cap for corridors with a blank max_new.")] = None,
        security: Annotated[
            str, Option(metavar="none|n-1|n-1-preventive", help="Serve the load after the loss of any one circuit.")
        ] = "none",
        discount_rate: Annotated[float | None, Option(metavar="RATE", help="For years: 0.1 is 10 % a year.")] = None,
        objective: Annotated[
            str, Option(metavar="investment|total", help="The total adds the cost of generation over all hours.")
        ] = "investment",
        lifetime: Annotated[
            float | None,
            Option(metavar="YEARS", help="Turn each cost of building into a yearly charge over this life."),
        ] = None,
        hours: Annotated[
            float | None, Option(metavar="H", help="How long a case with one snapshot lasts. Default: 8760.")
        ] = None,
        forbid: Annotated[
            list[str] | None, Option(metavar="A-B|NAME", help="Build nothing between two buses, or of that asset.")
        ] = None,
        require: Annotated[
            list[str] | None, Option(metavar="A-B:N|NAME:N", help="Build at least N of it. Both may be repeated.")
        ] = None,
        candidates: Annotated[Path | None, Option(metavar="FILE", help="Further circuits to choose from.")] = None,
        reinforce: Annotated[
            int | None, Option(metavar="N", help="Let up to N more circuits stand beside every standing one.")
        ] = None,
        circuit_cost: Annotated[float | None, Option(metavar="C", help="What each of those circuits costs.")] = None,
        cost_per_km: Annotated[float | None, Option(metavar="K", help="And what each km of it adds.")] = None,
        rating_share: Annotated[
            float | None, Option(metavar="FRACTION", help="Use only this share of each rating: 0.9 is 90 %.")
        ] = None,
    ) -> None:
        self.candidates = candidates
        self.keywords: dict[str, Any] = {"model": model, "redispatch": redispatch, "greenfield": greenfield}
        self.keywords |= {"shed_cost": shed_cost, "max_new": max_new, "discount_rate": discount_rate}
        self.keywords |= {"objective": objective, "lifetime": lifetime, "hours": hours}
        self.keywords |= {"security": security, "forbid": forbid or [], "require": require or []}
        self.keywords |= {"reinforce": reinforce, "circuit_cost": circuit_cost, "cost_per_km": cost_per_km}
        self.keywords |= {"rating_share": rating_share}

    def study(self, name: str, hints: bool = True) -> "Study":
        """Tells the user at once how the case was read, and what is doubtful: the result may be hours away."""
        from tepdist.api.options import study_of
        from tepdist.formats.cases import read_case
        from tepdist.problem.case import Amendments
        from tepdist.problem.warnings import PREFIX, doubts_about, hints_about, reading_notes

        case = read_case(name, self.candidates, **{flag: self.keywords[flag] for flag in Amendments._fields})
        tell(case.notes)
        study = study_of(case, **self.keywords)
        tell(reading_notes(study)[len(case.notes) :])
        tell(hints_about(study) if hints else ())
        tell(PREFIX + doubt for doubt in doubts_about(study))
        return study


def with_study_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer the parameters of `StudyFlags` in the place of the command's own `flags`."""
    shared = inspect.signature(StudyFlags).parameters

    @functools.wraps(command)
    def call(**values: Any) -> None:
        command(flags=StudyFlags(**{name: values.pop(name) for name in shared}), **values)

    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for own in inspect.signature(command).parameters.values()
        for parameter in (shared.values() if own.name == "flags" else [own])
    ]
    call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return call


def tell(notes: Iterable[str]) -> None:
    for note in notes:
        print(note if note.startswith("warning: ") else f"note: {note}", file=sys.stderr)


def print_json(fields: dict[str, Any]) -> None:
    print(json.dumps(fields, allow_nan=False), flush=True)
