"""The optional columns that give AC data.

They are declared apart from the others, and known only by these very names, so that no table is taken for another
because of them. Their faults stop nothing but the AC check.
"""

from math import inf

from tepdist.formats.columns import Column, Schema

# fmt: off
_LOAD = Column("load_mvar", "position", "Reactive load at `load_mw`, with which it is scaled. Blank is 0.",
               "Qd, Qd (Mvar), Reactive load (Mvar)", blank=0)
_SOURCE = (
    Column("v_set_pu", "ratio", "The voltage that it holds at its bus. Blank is 1.", "Vg", least=0.5, most=1.5),
    Column("q_min_mvar", "position", "Its least reactive output. Blank is no limit.", "Qmin, Qmin (Mvar)",
           blank=-inf, unlimited=True),
    Column("q_max_mvar", "position", "Its most. Blank is no limit.", "Qmax, Qmax (Mvar)", blank=inf, unlimited=True),
)

AC_SCHEMAS = {schema.name: schema for schema in (
    Schema("buses", "", (
        Column("kv", "position", "The nominal voltage. Blank or 0 is unknown.",
               "baseKV, Voltage (kV), vn_kv, v_nom", least=0),
        _LOAD,
        Column("shunt_mvar", "position", "A shunt's output at 1 pu; negative for a reactor. Blank is 0.", "Bs",
               blank=0),
        Column("v_min_pu", "ratio", "The least voltage allowed. Blank is 0.9.", "Vmin", least=0, most=2),
        Column("v_max_pu", "ratio", "The most. Blank is 1.1.", "Vmax", least=0),
        Column("v_pu", "ratio", "The voltage in a solved power flow, from which to start.", "Vm", least=0),
        Column("reference", "flag", "`yes` at the slack bus. Blank is `no`.", "Slack", blank=0),
        *_SOURCE,
    )),
    Schema("corridors", "", (
        Column("resistance_pu", "ratio", "Resistance of one circuit, on the base of its reactance.", "R (pu), br_r"),
        Column("charging_pu", "ratio", "Its total charging susceptance. Blank is 0.", "B (pu), br_b", blank=0),
        Column("conductance_pu", "ratio", "Its total shunt conductance. Blank is 0.", "G (pu)", blank=0),
        Column("resistance_ohm", "ratio", "In place of `resistance_pu`, where the voltage is known.", "R (ohm)"),
        Column("resistance_ohm_per_km", "ratio", "The same, where the length is known too.",
               "R (ohm/km), r_ohm_per_km, Resistance (ohm/km)"),
        Column("kv", "position", "The voltage to which ohms refer. Blank is that of its buses.",
               "baseKV, Voltage (kV), vn_kv, v_nom", least=0),
    )),
    Schema("generators", "", _SOURCE),
    Schema("loads", "", (_LOAD,)),
)}
"""By the name of their table. The kind `position` stands for a plain number, which takes no unit beside it."""
# fmt: on
