"""Makes a seeded study of every kind of asset from a case with a year of hours, such as RTS-GMLC.

python scripts/make_asset_case.py CASE OUT [--days 4] [--candidates 10] [--seed 0]

Whole days, spread over the year, stand for all of it. Costs are round yearly charges in US dollars.
"""

import argparse
import csv
from pathlib import Path
from typing import Any

import numpy as np

Table = list[dict[str, Any]]

GAS = {"gen_max_mw": 200, "cost_per_mwh": 20, "profile": "", "build_cost": 4e6}
WIND = {"gen_max_mw": 200, "cost_per_mwh": 0, "build_cost": 7e6}
BATTERY = {"power_mw": 100, "energy_mwh": 400, "efficiency": 0.88, "build_cost": 3e6}
LINK = {"min_mw": -300, "max_mw": 300, "build_cost": 4e6}
UPGRADE_RATING, UPGRADE_COST = 1.7, 0.35  # times those of a new circuit
SPREAD = 0.15  # of each candidate's cost, either way


def make_asset_case(case: Path, out: Path, days: int = 4, candidates: int = 10, seed: int = 0) -> None:
    rng = np.random.default_rng(seed)
    tables = {name: _read(case / f"{name}.csv") for name in ("buses", "corridors", "generators", "links", "snapshots")}
    hours, year = tables["snapshots"], len(tables["snapshots"]) // 24
    chosen = [int(rng.choice(season)) for season in np.array_split(np.arange(year), days)]
    tables["snapshots"] = [
        hour | {"hours": year / days, "day": f"day {day + 1}"}
        for day in chosen
        for hour in hours[24 * day : 24 * day + 24]
    ]

    def some(table: Table, column: str, count: int = candidates) -> Table:
        weight = np.array([float(row[column]) for row in table])
        return [table[at] for at in rng.choice(len(table), count, replace=False, p=weight / weight.sum())]

    def candidate(name: str, figures: dict[str, Any], most: int, **place: Any) -> dict[str, Any]:
        cost = round(figures["build_cost"] * rng.uniform(1 - SPREAD, 1 + SPREAD), -3)
        return {"name": name, **place, **figures, "existing": 0, "max_new": most, "build_cost": cost}

    buses, corridors = tables["buses"], tables["corridors"]
    plants = [row for row in tables["generators"] if row["profile"]]
    winds = [row["profile"] for row in plants if "wind" in row["profile"]] or [plants[0]["profile"]]
    for at, bus in enumerate(some(buses, "load_mw")):
        kind, figures = ("gas", GAS) if at % 2 else ("wind", WIND | {"profile": winds[at // 2 % len(winds)]})
        tables["generators"].append(candidate(f"{kind} {bus['bus']}", figures, 2, bus=bus["bus"]))
    sites = [*some(plants, "gen_max_mw", candidates // 2), *some(buses, "load_mw", candidates - candidates // 2)]
    tables["storage"] = [candidate(f"battery {at}", BATTERY, 3, bus=site["bus"]) for at, site in enumerate(sites, 1)]
    for at, (plant, bus) in enumerate(zip(some(plants, "gen_max_mw"), some(buses, "load_mw"), strict=True), 1):
        far = bus if bus["bus"] != plant["bus"] else buses[buses.index(bus) - 1]
        tables["links"].append(candidate(f"link {at}", LINK, 1, from_bus=plant["bus"], to_bus=far["bus"]))
    # Upgrades go where the largest renewable plants feed in.
    fed_mw = {bus["bus"]: sum(float(row["gen_max_mw"]) for row in plants if row["bus"] == bus["bus"]) for bus in buses}
    strain = [(fed_mw[row["from_bus"]] + fed_mw[row["to_bus"]]) / float(row["capacity_mw"]) for row in corridors]
    for at in np.argsort(strain, kind="stable")[::-1][:candidates].tolist():
        old = corridors[at]
        ratings = {name: UPGRADE_RATING * float(old[name]) for name in ("capacity_mw", "emergency_mw") if name in old}
        own = {"name": f"upgrade {at + 1}", "existing": 0, "max_new": 1, "cost": UPGRADE_COST * float(old["cost"])}
        corridors.append(old | ratings | own | {"replaces": at + 1})

    out.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        with (out / f"{name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(column for row in table for column in row)))
            writer.writeheader()
            writer.writerows(table)


def _read(path: Path) -> Table:
    if not path.exists():
        return []
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("out", type=Path)
    for flag, default in (("--days", 4), ("--candidates", 10), ("--seed", 0)):
        parser.add_argument(flag, type=int, default=default)
    make_asset_case(**vars(parser.parse_args()))
