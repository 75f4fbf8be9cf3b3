"""Write a case, or the network that a plan builds, in another format."""

import os
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tepdist.formats.cases import case_path, read_case
from tepdist.formats.expansion import expanded_case, notes_on
from tepdist.formats.locate.workbooks import GUIDE_SHEET
from tepdist.formats.matpower import writer
from tepdist.formats.matpower.assets import as_it_stands, as_single_units, rated_by_direction, refuse_what_is_not_held
from tepdist.formats.matpower.mat import expanded_mat
from tepdist.formats.matpower.network import (
    PLACEHOLDER_KV,
    Network,
    build_links,
    has_bus_numbers,
    network_of_script,
    network_of_tables,
)
from tepdist.formats.matpower.operation import Operation, Served, cheapest_outputs, set_operation
from tepdist.formats.matpower.reader import is_matpower, open_script
from tepdist.formats.networks.sources import FORMATS, is_written_back, written_back
from tepdist.formats.remarks import Remarks, listed, quoted
from tepdist.formats.sheets.delimited import csv_text
from tepdist.formats.sheets.files import TABLE_SUFFIXES
from tepdist.formats.sheets.workbooks import workbook_bytes
from tepdist.formats.tables.writer import guide, is_priced, tables_of
from tepdist.problem.amendments import with_rating_share
from tepdist.problem.arrays import Plan
from tepdist.problem.assets import Fleet
from tepdist.problem.case import NO_PROFILE, Buses, Case, Plants, Scenario
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study

USUAL_CANDIDATES = 6  # rows of `ne_branch` for a corridor with no limit
MOST_CANDIDATES = 100
MOST_WORKBOOK_FACTORS = 3_000_000  # at up to 50 bytes each, a workbook with many more is too large to be read back


def convert(
    source: str | Path,
    out: str | Path,
    *,
    candidates: str | Path | None = None,
    study: Study | None = None,
    plan: Plan | None = None,
    states: Sequence[Operation] = (),
) -> list[str]:
    """Write a folder, an `.xlsx` or an `.m` where nothing is yet, and return notes on what it does not hold.

    A `plan` needs the `study` of that source. For a MATPOWER file it also needs `states`: how each of the study's
    states is served, from the check of the plan.
    """
    out = Path(out)
    suffix = out.suffix.lower()
    back = plan is not None and is_written_back(case_path(source), out)
    if suffix != ".xlsx" and suffix in (*TABLE_SUFFIXES, ".mat", *FORMATS) and not back:
        raise InputError(
            f"{out}: a case is written as a folder, a workbook (.xlsx) or a MATPOWER file (.m); with --plan, also in "
            "the format that it came in"
        )
    _refuse_if_taken(out)
    if plan is not None and (study is None or (suffix == ".m" and len(states) != len(study.states))):
        raise ValueError("a plan needs its study and, for a MATPOWER file, its states")
    if study and plan is not None:  # a margin is the study's, and no part of the network that is built
        study = replace(study, case=with_rating_share(study.case, None))
    case = study.case if study else read_case(source, candidates)
    from_matpower = is_matpower(path := case_path(source))
    if back and study and plan is not None:
        if from_matpower:
            if plan[-1, len(case.corridors) :].any():
                raise InputError(f"{out}: only circuits are written into a .mat file; write a .m file")
            refuse_what_is_not_held(case, out, from_matpower, fleet := study.fleet(plan[-1]))
            content, notes = expanded_mat(path, _source_network(case, path, candidates), fleet.existing, fleet.new)
            _publish(out, content)
        else:
            _refuse_reverse_ratings(case, plan, out)
            files, notes = written_back(path, out, study, plan)
            _publish(out, files)
        return notes
    if suffix == ".m":
        refuse_what_is_not_held(case, out, from_matpower, study.fleet(plan[-1]) if study and plan is not None else None)
        own = _source_network(case, path, candidates) if from_matpower else None
        if study and plan is not None:
            text, notes = _expanded_matpower(study, plan, states, own, out.stem)
        else:
            text, notes = _matpower(case, study.max_new if study else None, own, out.stem)
        _publish(out, text.encode())
        return notes + _lost_in_matpower(case, own) + (_lost_costs(case) if own is None else [])
    notes = ["a generator has a row for each segment of its cost"] * from_matpower
    notes += _lost_costs(case)
    notes += [f"warning: AC data are left out, since {fault}" for fault in (case.ac.faults[:1] if case.ac else ())]
    if suffix == ".xlsx" and case.snapshots is not None and case.snapshots.factors.size > MOST_WORKBOOK_FACTORS:
        raise InputError(
            f"{out}: a workbook takes at most {MOST_WORKBOOK_FACTORS:,} factors of profiles; write a folder"
        )
    if study and plan is not None:
        case = expanded_case(study, plan)
        notes += notes_on(study, plan)
    tables = tables_of(case)
    if suffix == ".xlsx":
        _publish(out, workbook_bytes({**tables, GUIDE_SHEET: guide()}))
    else:
        _publish(out, {f"{name}.csv": csv_text(rows).encode() for name, rows in tables.items()})
    return notes


def _refuse_reverse_ratings(case: Case, plan: Plan, out: Path) -> None:
    built = np.flatnonzero(rated_by_direction(case.corridors) & (plan[-1, : len(case.corridors)] > 0))
    if len(built):
        names = listed(map(case.label, built.tolist()))
        raise InputError(f"{out}: this format cannot hold a rating for each direction: {names}; write a folder")


def _source_network(case: Case, path: Path, candidates: str | Path | None) -> Network:
    further = open_script(Path(candidates), Remarks()) if candidates and is_matpower(Path(candidates)) else None
    return network_of_script(case, open_script(path, Remarks()), further)


def _table_network(case: Case, figures: Buses | Scenario) -> Network:
    """A scenario gives generation only by bus."""
    if isinstance(figures, Buses) and case.plants is not None:
        return network_of_tables(case, figures.load_mw, case.plants)
    least = case.buses.gen_min_mw if figures.gen_min_mw is None else figures.gen_min_mw
    given = [column for column in (figures.gen_mw, figures.gen_max_mw) if column is not None]
    at = np.flatnonzero(np.any([*given, np.minimum(least, given[-1])], axis=0))
    names, free = tuple(case.buses.name[bus] for bus in at), np.zeros(len(at))
    plants = Plants(names, at, given[0][at], given[-1][at], least[at], free, free, np.full(len(at), NO_PROFILE))
    return network_of_tables(case, figures.load_mw, plants)


def _network_in_state(study: Study, fleet: Fleet, state: int, own: Network | None, operation: Operation) -> Network:
    if not study.by_snapshots:
        name = study.states[state].name
        network = own or _table_network(
            study.case, next((one for one in study.case.scenarios if one.name == name), study.case.buses)
        )
        set_operation(network, operation, study.redispatch)
        return network
    (load_mw,), (least,), (most,) = study.timeline.conditions(np.array([state]))
    priced = replace(study.timeline, priced=not study.case.cost_faults).plants
    plants = as_single_units(replace(priced, gen_mw=None, gen_max_mw=most, gen_min_mw=least), fleet.plants)
    case = replace(study.case, links=as_single_units(study.case.links, fleet.links))
    operation = Served(operation.dispatch_mw, operation.shed_mw, operation.link_mw[fleet.links > 0])
    output_mw = cheapest_outputs(plants, operation.dispatch_mw)
    if own is not None:  # its generators have names of their own, and the steps of each follow one another
        output_mw = np.add.reduceat(output_mw, np.sort(np.unique(plants.name, return_index=True)[1]))
    network = own or network_of_tables(case, load_mw, plants)
    set_operation(network, operation, study.redispatch, output_mw)
    return network


def _heaviest_state(study: Study) -> int:
    """Of those in the last period."""
    if not study.by_snapshots:
        return max(range(len(study.states)), key=lambda at: (study.states[at].period, study.states[at].load_mw.sum()))
    timeline = study.timeline
    last = np.flatnonzero(timeline.period == timeline.period[-1])
    loads = [timeline.conditions(block).load_mw.sum(axis=1) for block in timeline.blocks(last)]
    return int(last[np.concatenate(loads).argmax()])


def _matpower(case: Case, cap: int | None, own: Network | None, name: str) -> tuple[str, list[str]]:
    corridors, notes = case.corridors, []
    cap = USUAL_CANDIDATES if cap is None else cap
    limit = np.minimum(corridors.max_new, corridors.route_max_new)
    if endless := np.isinf(limit).sum():
        notes.append(
            f"ne_branch has a row for each circuit, so the {endless} corridors with no max_new are limited to {cap} "
            "new circuits each, which may raise the cost; --max-new sets that number"
        )
    if (np.isfinite(limit) & (limit > MOST_CANDIDATES)).any():
        notes.append(f"a max_new above {MOST_CANDIDATES} is written as {MOST_CANDIDATES}")
    if np.isfinite(corridors.route_max_new).any():
        notes.append("routes are lost: corridors no longer share route_max_new, which may lower the cost")
    if case.scenarios:
        notes.append("scenarios and years are lost: the file has the load and generation of the buses table")
    if case.snapshots is not None:
        notes.append("snapshots and profiles are lost: the file has each load and generator at a factor of 1")
    if not case.prefers_redispatch and case.buses.gen_mw is not None and case.buses.gen_max_mw is not None:
        notes.append("redispatch is the default for a MATPOWER file: give --no-redispatch for this case's own default")
    if own is None or own.source_rows < len(corridors):
        notes.append("each circuit is a row of its own, so corridors have new numbers")
    max_new = np.where(np.isinf(limit), cap, np.minimum(limit, MOST_CANDIDATES)).astype(np.int64)
    text, remarks = writer.with_candidates(own or _table_network(as_it_stands(case), case.buses), case, max_new, name)
    return text, notes + remarks


def _expanded_matpower(
    study: Study, plan: Plan, states: Sequence[Operation], own: Network | None, name: str
) -> tuple[str, list[str]]:
    case, notes = study.case, ["the file holds the expanded network, without the candidates that were not built"]
    chosen = _heaviest_state(study)
    operation = states[chosen]
    if len(states) > 1:
        state = f"{'scenario' if case.snapshots is None else 'snapshot'} {quoted(study.states[chosen].name)}"
        notes.append(f"only {state} is written: of the last to be served, it has the most load")
    if case.scenarios and not study.by_snapshots and is_priced(case):
        notes.append("generators are summed by bus, and their costs are lost; --objective total keeps them")
    if (shed_mw := operation.shed_mw.sum()) > 1e-6:
        notes.append(f"the {shed_mw:,.6g} MW that the plan does not serve are taken off the loads")
    if not study.exact:
        notes.append(f"the plan is for the {study.model} model, so a power flow may show overloads")
    fleet = study.fleet(plan[-1])
    if own is not None:
        build_links(own, case.links, fleet.links)
    if fleet.links.any():
        notes.append("MATPOWER takes the flows of dcline into account only after toggle_dcline(mpc, 'on')")
    network = _network_in_state(study, fleet, chosen, own, operation)
    text, remarks = writer.expanded(network, fleet.circuits, name)
    return text, notes + remarks


def _lost_costs(case: Case) -> list[str]:
    """The written case reads without a remark, so this is the last place to tell of what reading this one lost."""
    if case.cost_faults:
        return [f"warning: the costs of generation are left out, since {case.cost_faults[0]}"]
    return [note for note in case.cost_notes if note.startswith("warning: ")] if is_priced(case) else []


def _lost_in_matpower(case: Case, own: Network | None) -> list[str]:
    corridors = case.corridors
    losses = {
        "the outage column is lost: every circuit is on the N-1 list": not corridors.outage.all(),
        "an unlimited emergency_mw is lost: capacity_mw then holds after an outage": (
            np.isinf(corridors.emergency_mw) & np.isfinite(corridors.capacity_mw)
        ).any(),
        "the generators' names are lost, and each step of a cost curve is a generator": (
            own is None and case.plants is not None
        ),
        "--rating-share is not applied to the rows of the source": bool(own and case.amendments.rating_share),
        "the names of corridors and links are lost": own is None and bool(corridors.name or case.links.name),
        "the buses' positions are lost": case.buses.x is not None,
        "buses are numbered in their order, with their names in bus_name": own is None and not has_bus_numbers(case),
        f"the tables have no AC data: resistance, charging and reactive power are 0, and a bus with no kv is at "
        f"{PLACEHOLDER_KV:g} kV": own is None and case.ac is None,
        "of the AC data, any conductance of circuits and any reactive source that is no generator are lost": (
            own is None and case.ac is not None
        ),
        "some circuits have no AC data: their resistance and charging are 0": (
            case.ac is not None and np.isnan(case.ac.corridors.resistance_pu).any()
        ),
    }
    return [words for words, applies in losses.items() if applies]


def _refuse_if_taken(out: Path) -> None:
    try:
        free = not os.path.lexists(out) or (
            out.suffix.lower() not in (".m", ".mat", ".xlsx", *FORMATS) and not any(out.iterdir())
        )
    except OSError:
        free = False
    if not free:
        raise InputError(f"{out}: already exists, and is never overwritten; remove it, or give another name")


def _publish(out: Path, content: bytes | Mapping[str, bytes]) -> None:
    """Write beside the target and then rename, so that a failure leaves nothing half written."""
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".tepdist-", dir=out.parent) as scratch:
            draft = Path(scratch) / "draft"
            if isinstance(content, bytes):
                draft.write_bytes(content)
            else:
                draft.mkdir()
                for name, data in content.items():
                    (draft / name).write_bytes(data)
            _refuse_if_taken(out)
            if out.is_dir():  # an empty folder stays the same folder, since a shell may be standing in it
                for file in draft.iterdir():
                    shutil.move(file, out)
            else:
                draft.rename(out)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror or error}") from None
