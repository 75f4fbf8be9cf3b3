"""The one declaration of every table's columns. The reader, its checks, the template and the docs all follow it."""

from dataclasses import dataclass, replace
from math import inf, nan
from typing import Literal

Kind = Literal[
    "name", "flag", "count", "power", "energy", "reactance", "angle", "cost", "fraction", "ratio", "position", "price",
    "hours",
]  # fmt: skip


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    meaning: str
    aliases: str = ""  # other headers, parted by commas; `headers` also translates common words
    fallbacks: str = ""  # headers that may mean something else, taken only where no better one is present
    required: bool = False
    blank: float | None = nan  # what a blank cell stands for: None if it is a fault, NaN if other cells decide
    least: float = -inf
    most: float = inf
    unlimited: bool = False  # may be infinite
    economic: bool = False  # a case can be planned for least investment without it, so its faults do not stop that
    label: bool = False  # so common a header that it tells no table from another


@dataclass(frozen=True, eq=False)
class Schema:
    name: str
    aliases: str  # other names for its file, sheet or caption
    columns: tuple[Column, ...]

    def __getitem__(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)


MOST_CIRCUITS = 10_000
LAST_YEAR = 9999

# fmt: off
_BUS = Column(
    "bus", "name", "The bus's number or name.",
    "Barra, Nodo, Node, Bus no, Bus number, Bus ID, bus_i, Número da barra, Nº barra",
    "Nó, Name, Nome, Nombre, Bus name, Nome da barra, Nombre de barra, Substation, Subestação, Subestación, ID, i",
    required=True, blank=None,
)
_LOAD = Column(
    "load_mw", "power", "Load. A negative load is a fixed injection. Blank is 0.",
    "Demand, Demanda, Carga, Pd, Pload",
    "Peak load, Max load, Active load, Carga ativa, Carga activa, Consumo, Consumption, d, di",
    required=True, blank=0,
)
_GEN = Column(
    "gen_mw", "power", "The most generation without redispatch. Blank is 0.",
    "Generation, Geração, Generación, Pg, Pgen, Generation level, Nível de geração, Nivel de generación",
    "Dispatch, Despacho, Scheduled generation, Geração programada, Potência gerada, MW Inj, g, gi", blank=0,
)
_GEN_MAX = Column(
    "gen_max_mw", "power", "The most generation with redispatch. Blank is `gen_mw`.",
    "Maximum generation, Geração máxima, Generación máxima, Pmax, PgMax, Gmax, Generation capacity",
    "Generation limit, Capacity, Installed capacity, Capacidade instalada",
)
_GEN_MIN = Column(
    "gen_min_mw", "power", "The least generation; may be negative. Blank is 0.",
    "Minimum generation, Geração mínima, Generación mínima, Pmin, PgMin, Gmin", blank=0,
)
_IN_SERVICE = Column(
    "in_service", "flag", "`no` takes the row out of the network. Blank is `yes`.",
    "Em serviço, En servicio, br_status, gen_status",
    "Status, Stat, Situação, Situación, Active, Is active, Ativo, Activo, Online, On/Off, Enabled, In use, "
    "In operation, Operational, Energized, Available, Connected, Service, State, Estado, Type, Tipo", blank=1,
)
_OUT_OF_SERVICE = Column(
    "out_of_service", "flag", "The opposite of `in_service`. Blank is `no`.", "",
    "outserv, Fora de serviço, Fuera de servicio, Inactive, Offline, Disabled, Retired, Decommissioned", blank=0,
)
_FROM = Column(
    "from_bus", "name", "The bus at one end.",
    "From, De, Desde, Origem, Origen, Ni, fbus, Barra de, Barra origem, Barra inicial, Bus i",
    "i, Bus 1, Bus A, Start, Source, From bus number, From bus ID, Sending bus, Nó inicial, Nó de, Inicio, Envío",
    required=True, blank=None,
)
_TO = Column(
    "to_bus", "name", "The bus at the other end.",
    "To, Para, Hasta, Destino, Nj, tbus, Barra para, Barra destino, Barra final, Bus j",
    "j, A, Bus 2, Bus B, End, Target, To bus number, To bus ID, Receiving bus, Nó final, Nó para, Fim, Fin, Recibo",
    required=True, blank=None,
)
_FROM_TO = Column(
    "from_to", "name", "Both ends in one cell, as `2-6`, in place of `from_bus` and `to_bus`.",
    "De-Para, Desde-Hasta, i-j", "Corridor, Line, Branch, Corredor, Linha, Línea, Ramo, Rama", blank=None,
)
_GEN_SETPOINT = Column("gen_setpoint_mw", "power", "In place of `gen_mw`, where redispatch is to stay the default.",
                       blank=0)
_PROFILE = Column(
    "profile", "name", "The column of `snapshots` that multiplies the load. Blank is a factor of 1.",
    "Perfil, Profile name, Load profile, Time series", economic=True,
)
COST_PER_MWH = Column(
    "cost_per_mwh", "price", "Cost of a MWh generated, in the same money as a circuit's `cost`. Blank is 0.",
    "Marginal cost, Variable cost, Generation cost, Gen cost, Energy cost, SRMC, CVU, Custo variável, "
    "Custo de geração, Costo variable, Coste variable, Costo de generación",
    "Cost, Price, Operating cost, Custo, Costo, Coste, Preço, Precio", blank=0, economic=True,
)
COST_PER_HOUR = Column(
    "cost_per_hour", "price", "A fixed cost for each hour, whatever the output. Blank is 0.", "No-load cost",
    blank=0, economic=True,
)
_UNITS = (
    Column("existing", "count", "Units that stand today, each with this row's figures. Blank is 1.",
           "Existing units, Existentes, Unidades existentes", blank=1, least=0, most=MOST_CIRCUITS),
    Column("max_new", "count", "The most new units. Blank is 0.", "Max new units, Max additions, Máximo de adições",
           blank=0, least=0, most=MOST_CIRCUITS),
    Column("build_cost", "cost", "Cost of one new unit, counted as a circuit's `cost` is.",
           "Investment, Investment cost, Construction cost, Investimento, Inversión, Custo de investimento, "
           "Costo de inversión", "Capex, Capital cost", least=0),
)
_UNIT_OUTAGE = Column(
    "outage", "flag", "`yes` puts the loss of one unit on the N-1 list. Blank is `no`.", "", "Contingency, N-1", blank=0
)
_NAME = Column("name", "name", "By which rules, flags and plans may call it.", "Nome, Nombre", label=True)
FACTOR = Column("factor", "fraction", "A profile's value in one snapshot.", least=0)

BUSES = Schema("buses", "bus, nodes, barras, barra, barramentos, nodos, nudos, nós", (
    _BUS, _LOAD, _GEN, _GEN_MAX, _GEN_MIN,
    _GEN_SETPOINT, _PROFILE,
    replace(COST_PER_MWH, meaning="As in `generators`, where generation is given here.", fallbacks=""),
    replace(COST_PER_HOUR, meaning="The same."),
    Column("shunt_mw", "power", "A shunt's draw at 1 pu voltage, added to the load, but with no profile. Blank is 0.",
           "Gs", "Shunt G", blank=0),
    replace(_IN_SERVICE, meaning="`no` isolates the bus, with all that is joined to it. Blank is `yes`."),
    _OUT_OF_SERVICE,
    Column("x", "position", "Position in the report's drawing, with `y`.", "Coord X, Coordenada X, Pos X"),
    Column("y", "position", "See `x`.", "Coord Y, Coordenada Y, Pos Y"),
    Column("lon", "position", "Longitude, with `lat`; taken before `x` and `y`.", "Longitude, Longitud, Long, lng",
           least=-180, most=360),
    Column("lat", "position", "Latitude.", "Latitude, Latitud", least=-90, most=90),
))

CORRIDORS = Schema(
    "corridors",
    "corridor, lines, branches, branch, circuits, corredores, linhas, líneas, ramos, ramas, circuitos", (
    replace(_NAME, aliases="Line name, Corridor name, Branch name, Nome, Nombre"), _FROM, _TO, _FROM_TO,
    Column("existing", "count", "Circuits that stand today. Blank is 0.",
           "Existing circuits, Existentes, Circuitos existentes, Linhas existentes, n0, nij0, n0ij, nijo",
           "Nij, Circuits, Initial circuits, Circuitos iniciais, Circuitos iniciales, Parallel, num_parallel",
           required=True, blank=0, least=0, most=MOST_CIRCUITS),
    Column("reactance_pu", "reactance", "Reactance of one circuit, per unit on 100 MVA. May be negative, never 0.",
           "Reatância, Reactancia, X, Xij, br_x", "Series reactance, Line reactance",
           required=True, blank=None),
    Column("capacity_mw", "power", "Rating of one circuit, or `unlimited`.",
           "Capacidade, Capacidad, Rating, FijMax, Fmax, Max flow, Fluxo máximo, Flujo máximo, Flow limit, rateA",
           "Limit, Max capacity, Thermal limit, Fij, Pmax, Smax, Cont rating, Continuous rating, Normal rating, "
           "Thermal rating, Line rating, Line capacity, Line limit, Summer rating",
           required=True, blank=None, least=0, unlimited=True),
    Column("cost", "cost",
           "Cost of one new circuit, in any one unit, or per km or mile. May be blank where `max_new` is 0.",
           "Custo, Costo, Coste, Cij, Custo_ij, Investment, Investimento, Inversión, Investment cost, "
           "Custo de investimento, Costo de inversión, construction_cost",
           "Unit cost, Custo unitário, Costo unitario, Custo de construção, Costo de construcción, Capex, "
           "Capital cost, Build cost, Line cost, Total cost",
           required=True, least=0),
    Column("max_new", "count", "The most new circuits. Blank is no limit.",
           "NijMax, Nmax, Max new circuits, Máximo de novos circuitos, Max additions, Máximo de adições",
           "Max circuits, Limite de circuitos", blank=inf, least=0, unlimited=True),
    Column("emergency_mw", "power", "Rating after an outage, at least `capacity_mw`. Blank is `capacity_mw`.",
           "Emergency rating, Emergency capacity, Emergência, Capacidade de emergência, Capacidad de emergencia, "
           "rateC", "LTE rating", least=0, unlimited=True),
    Column("reverse_mw", "power", "Rating towards `from_bus`, where it differs. Blank is `capacity_mw`.",
           "Reverse rating, Reverse capacity, Reverse limit, Backward capacity, Capacidade reversa, Capacidad inversa",
           least=0, unlimited=True),
    Column("reverse_emergency_mw", "power",
           "The same after an outage. Blank is `reverse_mw` or, without that, `emergency_mw`.",
           "Reverse emergency rating, Reverse emergency capacity", least=0, unlimited=True),
    Column("replaces", "name",
           "The corridor whose existing circuits go once one is built here; `yes` for that between the same buses.",
           "Upgrade of, Substitui, Reemplaza, Sustituye", label=True),
    Column("outage", "flag", "`no` leaves the corridor off the N-1 list. Blank is `yes`.",
           "Contingency, Contingência, N-1", blank=1),
    Column("route", "name", "Corridors with the same route share `route_max_new`.",
           "Right of way, Rota, Ruta, Faixa de servidão"),
    Column("route_max_new", "count", "The most new circuits on the whole route; once for a route is enough.",
           least=0, unlimited=True),
    Column("tap", "ratio", "A transformer's ratio, which multiplies the reactance. Blank or 0 is 1.",
           "Tap ratio", "Ratio, Tr ratio, Turns ratio", blank=1, least=0),
    Column("shift_deg", "angle", "Phase shift, which lessens the flow from `from_bus`. Blank is 0.",
           "Phase shift, Defasagem, Desfase", blank=0, least=-360, most=360),
    Column("angle_min_deg", "angle", "The least angle at `from_bus` less that at `to_bus`. Blank is no limit.",
           "angmin, Ângulo mínimo", blank=-inf, unlimited=True),
    Column("angle_max_deg", "angle", "The most. Blank is no limit, and so are two limits of 0.",
           "angmax, Ângulo máximo", blank=inf, unlimited=True),
    Column("base_mva", "power", "The base of this row's reactance. Blank is 100.", "Sbase", blank=100, least=0),
    _IN_SERVICE, _OUT_OF_SERVICE,
))

SCENARIOS = Schema("scenarios", "scenario, cenários, cenário, escenarios, escenario", (
    Column("scenario", "name", "The scenario's name. Without this column, each `year` is a scenario.",
           "Cenário, Escenario", required=True, blank=None),
    Column("year", "count", "The scenario's year, for all scenarios or none; once for a scenario is enough.",
           "Ano, Año", least=0, most=LAST_YEAR),
    Column("weight", "fraction",
           "Multiplies the cost of the scenario's operation: its hours or, with snapshots, its probability. "
           "Blank is 1.",
           "Peso", "Probability, Probabilidade, Probabilidad", least=0),
    replace(_BUS, meaning="A bus whose figures differ. Blank in a row that changes nothing.", blank=nan),
    *(replace(column, meaning="Blank keeps the figure in `buses`.", required=False, blank=nan)
      for column in (_LOAD, _GEN, _GEN_MAX, _GEN_MIN)),
))

GENERATORS = Schema("generators", "generator, gen, geradores, generadores", (
    Column("name", "name", "Rows with the same name and bus are steps of one cost curve. Blank is `gen` and the bus.",
           "Generator, Generator name, Gen name, Unit name, GEN UID, Nome, Nombre, Gerador, Generador",
           "Plant, Plant name, Usina", economic=True),
    replace(_BUS, meaning="The generator's bus.", fallbacks="Nó, gen_bus"), _GEN, _GEN_MAX, _GEN_MIN, _GEN_SETPOINT,
    COST_PER_MWH, COST_PER_HOUR,
    replace(_PROFILE, aliases="Perfil, Profile name, Generation profile, Availability profile, Time series",
            meaning="The column of `snapshots` that multiplies the most generation. Blank is a factor of 1."),
    *_UNITS, _UNIT_OUTAGE,
    _IN_SERVICE, _OUT_OF_SERVICE,
))

LOADS = Schema("loads", "load, demand, demands, cargas, carga, demanda, demandas", (
    replace(_BUS, meaning="The load's bus.", fallbacks="Nó"),
    replace(_LOAD, fallbacks=f"{_LOAD.fallbacks}, P, Power"), _PROFILE, _IN_SERVICE, _OUT_OF_SERVICE,
))

SNAPSHOTS = Schema("snapshots", "snapshot, patamares, instantâneos, instantáneas", (
    Column("snapshot", "name", "The snapshot's name, which may be a date and a time. Once in a year.",
           "Patamar, Instantâneo, Instantánea",
           "Name, Time, Timestamp, Datetime, Date, Timestep, Hour, Block, Nome, Nombre, Data, Fecha, Hora, Bloque",
           required=True, blank=None),
    Column("hours", "hours",
           "The hours that it stands for, in the span that a circuit's `cost` is for. Without it, `duration_h`.",
           "Horas, Hours per year", "Weight, Weighting, Duration, Peso, Duração, Duración",
           required=True, blank=None, least=0),
    Column("year", "count", "The snapshot's year, for all snapshots or none.", "Ano, Año", least=0, most=LAST_YEAR),
    Column("day", "name", "Snapshots of one day and year follow one another, for storage. Blank stands alone.", "Dia"),
    Column("duration_h", "hours", "For how long storage charges or discharges in it. Blank is 1.",
           "Duration hours, Duração h, Duración h", blank=1, least=0),
))

LINKS = Schema("links", "dcline, dclines, hvdc, elos, enlaces", (
    replace(_NAME, aliases="Link name, Nome, Nombre"),
    replace(_FROM, meaning="Where the link draws its flow."),
    replace(_TO, meaning="Where it delivers that flow, less its losses."),
    Column("min_mw", "power", "The least flow at `from_bus`; negative if it may run backwards.",
           "Pmin", required=True, blank=None),
    Column("max_mw", "power", "The most flow.", "Pmax", required=True, blank=None),
    Column("loss_mw", "power", "Fixed losses. Blank is 0.", "loss0", blank=0),
    Column("loss_fraction", "fraction", "Losses for each MW of flow. Blank is 0.", "loss1", blank=0, least=-1, most=1),
    *_UNITS[:2], replace(_UNITS[2], fallbacks="Cost, Custo, Costo, Capex, Capital cost"), _UNIT_OUTAGE,
    _IN_SERVICE, _OUT_OF_SERVICE,
))

STORAGE = Schema("storage", "storages, storage units, batteries, battery, baterias, armazenamento, almacenamiento", (
    replace(_NAME, meaning="By which rules, flags and plans may call it. Blank is `storage` and the bus."),
    replace(_BUS, meaning="The bus at which it stands.", fallbacks="Nó, storage_bus"),
    Column("power_mw", "power", "The most that one unit charges or discharges.",
           "Power rating, Rated power, Power capacity, Potência, Pmax, p_nom", required=True, blank=None, least=0),
    Column("energy_mwh", "energy", "The most that one unit holds.",
           "Energy rating, Energy capacity, Storage capacity, Energia, Emax, e_nom",
           required=True, blank=None, least=0),
    Column("efficiency", "fraction", "Of a round trip; charging and discharging lose alike. Blank is 1.",
           "Round-trip efficiency, RTE, Eficiência, Rendimento, Rendimiento", blank=1, least=0),
    Column("start_mwh", "energy", "What one unit holds as each day begins. Blank ends each day as it began.",
           "Initial energy, Initial charge, Starting charge, Energia inicial", least=0),
    replace(COST_PER_MWH, meaning="Cost of a MWh discharged. Blank is 0.", aliases="Marginal cost, Variable cost",
            fallbacks="", least=0),
    *_UNITS, _IN_SERVICE, _OUT_OF_SERVICE,
))

RULES = Schema("rules", "rule, regras, reglas", (
    replace(_NAME, meaning="By which messages call it. Blank is the rule in words.", aliases="Rule name, Nome, Nombre"),
    Column("rule", "name", "`at most one`, `all or none`, `only with`, `not before` or `budget`.", "Regra, Regla",
           "Kind, Type, Tipo", required=True, blank=None),
    Column("assets", "name", "Those that it speaks of, parted by semicolons.", "Asset, Ativos, Activos",
           "Projects, Candidates, Corridors, Of"),
    Column("needs", "name", "For `only with`: those that must be built too.", "Requires, Requer, Requiere", "With"),
    Column("year", "count", "For `not before`; for a `budget` that is not for every year.", "Ano, Año",
           least=0, most=LAST_YEAR),
    Column("amount", "cost", "For `budget`: the most that is spent, undiscounted.", "Montante, Monto, Importe",
           "Budget, Limit, Valor", least=0),
    replace(_IN_SERVICE, meaning="`no` sets the rule aside. Blank is `yes`.", aliases="", fallbacks="Active, Enabled"),
))

OUTAGE_SETS = Schema("outage_sets", "outage set, contingencies, contingências", (
    Column("outage_set", "name", "The set's name. Rows with the same name are one set.", "",
           "Name, Set, Contingency, Contingência, Nome, Nombre", required=True, blank=None),
    Column("corridors", "name", "Parted by semicolons. Each mention takes one circuit.",
           "Corridor, Lines, Line, Branches, Branch, Corredores", required=True, blank=None),
    replace(_IN_SERVICE, meaning="`no` sets the row aside. Blank is `yes`.", aliases="", fallbacks="Active, Enabled"),
))

PLAN = Schema("plan", "plano, solution, solução, solución", (
    Column("corridor", "name", "The corridor's number, counted from 1, or its ends, as `2-6`.",
           "Corridor number, Corredor", "Line, Branch, Linha, Línea, Ramo, Rama"),
    replace(_FROM, meaning="With `to_bus`, in place of `corridor` or as a check on it.", required=False, blank=nan),
    replace(_TO, meaning="See `from_bus`.", required=False, blank=nan),
    replace(_FROM_TO, fallbacks="", blank=nan),
    Column("circuits", "count", "New circuits. Not needed beside `units`.",
           "Circuitos, New circuits, Novos circuitos, Nuevos circuitos, Circuitos adicionados, Additions, Adições, Nij",
           "New, n, Count, Quantity, Quantidade, Cantidad", required=True, least=0, most=MOST_CIRCUITS),
    Column("kind", "name", "`generator`, `link` or `storage`, where the name alone does not tell.", label=True),
    Column("name", "name", "Of any asset, in place of `corridor`.", "Asset, Nome, Nombre", label=True),
    Column("units", "count", "New units of a generator, a link or storage.", "Unidades", least=0, most=MOST_CIRCUITS,
           label=True),
    Column("year", "count", "When they are built: one of the case's years. Blank is the first.", "Ano, Año",
           least=0, most=LAST_YEAR),
    Column("cost", "name", "Written for the reader's sake, and never used.", "Custo, Costo"),
))
# fmt: on

ASSET_SCHEMAS = (STORAGE, RULES, OUTAGE_SETS)
"""A table that has such a name, and not these columns, may be some other program's. It gets a warning, and no fault."""

CASE_SCHEMAS = (BUSES, CORRIDORS, SCENARIOS, GENERATORS, LINKS, SNAPSHOTS, *ASSET_SCHEMAS)
"""The tables that their headers tell apart. `LOADS` looks like `BUSES`, and is known only by its name."""
