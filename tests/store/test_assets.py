"""Units, storage, upgrades, rules and listed outages in run folders and in the terms of a comparison."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pyarrow.feather
import pytest

from tepdist.formats.plans import read_plan
from tepdist.problem.entries import asset_entries_of
from tepdist.store.comparison import fingerprint
from tepdist.store.pool import Found
from tepdist.store.reader import read_checkpoint, read_run
from tepdist.store.records import Settings
from tepdist.store.writer import RunWriter
from tests.store.test_folder import assert_same
from tests.tiny import full_study


@pytest.mark.parametrize("seed", range(4))
def test_a_study_of_assets_and_its_plans_come_back_exactly(tmp_path, seed):
    study = full_study(seed, years=seed % 2)
    study = replace(study, forbid=(len(study.assets) - 1,), require=((len(study.assets) - 2, 1),))
    plan = np.random.default_rng(seed).integers(0, 3, study.shape).cumsum(axis=0)
    plans = [Found(0.1, plan, "some"), Found(0.2, 0 * plan, "none")]
    with closing(RunWriter.create(tmp_path, study, Settings())) as writer:
        writer.save_plans(plans)
        writer.save_checkpoint(plans, {})
    run = read_run(tmp_path)
    assert_same(study, run.study)
    assert fingerprint(study) == fingerprint(run.study) and not run.damage
    for saved in (run.plans, read_checkpoint(tmp_path, study, [])[0]):
        assert [found.plan.tolist() for found in saved] == [found.plan.tolist() for found in plans]
    assert (read_plan(tmp_path / "plan.csv", study) == plan).all()
    row = pyarrow.feather.read_table(tmp_path / "plans.arrow").to_pylist()[0]
    listed = list(zip(row["asset_kind"], row["asset_name"], row["units"], row["asset_year"], strict=True))
    assert listed == [(one.kind, one.name, one.units, one.year) for one in asset_entries_of(study, plan)] != []


def test_every_new_figure_tells_one_comparison_from_another():
    study = full_study(0, snapshots=True)
    case = study.case

    def changed(part, **columns):
        return replace(case, **{part: replace(getattr(case, part), **columns)})

    others = [
        changed("corridors", replaces=None),
        changed("corridors", reverse_mw=case.corridors.reverse_mw / 2),
        changed("storage", start_mwh=case.storage.energy_mwh / 7),
        changed("snapshots", day=None),
        changed("snapshots", duration_h=np.full(len(case.snapshots), 7.0)),
        replace(case, rules=case.rules[1:]),
        replace(case, rules=(replace(case.rules[0], assets=case.rules[0].assets[1:]), *case.rules[1:])),
        replace(case, outage_sets=()),
    ]
    for part in ("plants", "links", "storage"):
        units = getattr(case, part).units
        others.append(changed(part, units=replace(units, build_cost=units.build_cost + 1)))
    assert len({fingerprint(replace(study, case=one)) for one in (case, *others)}) == len(others) + 1
    assert fingerprint(replace(study, case=changed("corridors", name=None))) == fingerprint(study)
