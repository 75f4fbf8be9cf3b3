"""Which runs each part of the benchmark makes. One run may serve several parts and several tables."""

from benchmarks.runs import Job
from benchmarks.studies import ASSETS, GOALS, MODELS, P1, P2, PUBLISHED, SOUTH, YEAR, Subject

SEEDS = range(3)  # the size of a proof's tree, and the time to a given plan, vary widely
MINUTE, GOAL_SECONDS, FULL_SECONDS, LONG_SECONDS, ASSET_SECONDS, PILOT_SECONDS = 60.0, 90.0, 300.0, 1800.0, 30.0, 30.0
MILP_PEERS = ("highs", "scip")
FORMS = {"dc": "tight", "transport": "paper"}
"""For each model, the exact form that served both peers at least as well in the runs of the part `forms`."""


def secure(case: str, security: str) -> Subject:
    return Subject(case, extra={"security": security})


def total(case: str, **more: str) -> Subject:
    return Subject(case, extra={"objective": "total", "shed_cost": 3000, **more})


def ours(subject: Subject, seconds: float = MINUTE, seed: int = 0) -> Job:
    return Job("tepdist", subject, seconds, seed)


def seeded(subject: Subject) -> list[Job]:
    return [ours(subject, seed=seed) for seed in SEEDS]


def peer(solver: str, subject: Subject) -> Job:
    return Job(solver, subject, FULL_SECONDS, form=FORMS[subject.model])


def to_goal(subject: Subject) -> list[Job]:
    jobs = [Job("tepdist", subject, GOAL_SECONDS, seed, target=GOALS[subject.case, subject.test]) for seed in SEEDS]
    return [P1_NOR, *jobs[1:]] if subject == P1_NOR.subject else jobs


def paper_job(subject: Subject) -> Job:
    """A run that another part makes, wherever there is one."""
    shared = [P1_NOR, P1_WR, to_goal(Subject(P2))[0]]
    return next((job for job in shared if job.subject == subject), ours(subject))


P1_WR, P1_NOR = ours(Subject(P1), LONG_SECONDS), ours(Subject(P1, "NOR"), FULL_SECONDS)
RACES = [
    (Subject(SOUTH, "NOR"), MILP_PEERS),
    (Subject(P1, "WR", "transport"), MILP_PEERS),
    (Subject(P1, "NOR", "transport"), MILP_PEERS),
    (total("rts-gmlc-4"), ("highs",)),
    (total("rts-gmlc-12"), ("highs",)),
]
"""Studies that the peers named can prove too."""
HARDER = [*(Subject(SOUTH, test, model) for test in ("NRNN", "WRNN") for model in MODELS), Subject(P1, "WR", "hybrid")]
NORTHEAST = [Subject(case, test) for case, test in GOALS]
OUTAGES = [ours(secure(case, "n-1"), FULL_SECONDS) for case in (SOUTH, P1)]
PAPER = [paper_job(Subject(*cell)) for cell in PUBLISHED]
INTACT = [Subject(case) for case in ("pegase1354", "poland2383", "pegase2869")]
"""With outages, the MILP would need a copy of the network for each, so HiGHS gets only these."""
REAL_SIZE = [*INTACT, secure("pegase1354", "n-1"), *(secure(c, "n-1-preventive") for c in ("pegase2869", "pegase9241"))]
SAMPLED = total("rts-gmlc-96")
TOTAL_COST = [
    SAMPLED,
    total(YEAR),
    total("case2000_goc-24"),
    total("case2000_goc-24", security="n-1-preventive"),
    total("case10000_goc-24"),
]
PYPSA = Job("pypsa", SAMPLED, FULL_SECONDS)
EVERY_ASSET = ours(total(ASSETS), ASSET_SECONDS)

PARTS: dict[str, list[Job]] = {
    "proofs": [job for subject, peers in RACES for job in (*seeded(subject), *(peer(p, subject) for p in peers))],
    "harder-proofs": [job for subject in HARDER for job in seeded(subject)],
    "p1-nor": [*to_goal(P1_NOR.subject), *(peer(solver, P1_NOR.subject) for solver in MILP_PEERS)],
    "plans": [
        job
        for subject in NORTHEAST[1:]
        for job in (*to_goal(subject), *(peer(solver, subject) for solver in MILP_PEERS))
    ],
    "outages": [*OUTAGES, *(peer("highs", job.subject) for job in OUTAGES)],
    "paper": [job for job in PAPER if job not in (P1_WR, P1_NOR)],
    "real-size": [*map(ours, REAL_SIZE), *(peer("highs", subject)._replace(threads=1) for subject in INTACT)],
    "total-cost": [ours(subject) for subject in TOTAL_COST],
    "pypsa": [ours(SAMPLED), PYPSA],
    "assets": [EVERY_ASSET, peer("highs", EVERY_ASSET.subject)],
    "p1-wr": [P1_WR, *(peer(solver, P1_WR.subject) for solver in MILP_PEERS)],
    "forms": [
        Job(solver, Subject(P1, "WR", model), PILOT_SECONDS, form=form, pilot=True)
        for solver in MILP_PEERS
        for model in FORMS
        for form in ("tight", "paper")
    ],
}
