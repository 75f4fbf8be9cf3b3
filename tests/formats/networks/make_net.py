"""Writes everything.json, with pandapower's own DC flows in it. It needs pandapower, which the tests then do not."""

import json
from pathlib import Path

import pandapower as pp


def everything():
    net = pp.create_empty_network("everything", f_hz=60, add_stdtypes=False)
    levels = {"North": 380, "North 2": 380, "East": 380, "City": 220, "Port": 220, "Works": 110, "Spare": 110}
    north, north2, east, city, port, works, spare = (
        pp.create_bus(net, kv, name, index=10 * at, geodata=(7 + at / 3, 48 + at % 3), in_service=name != "Spare")
        for at, (name, kv) in enumerate(levels.items())
    )
    pp.create_ext_grid(net, north, vm_pu=1.02, min_p_mw=0, max_p_mw=900)
    pp.create_gen(net, port, 50, min_p_mw=10, max_p_mw=80, name="Gas")
    pp.create_sgen(net, works, 60, scaling=0.5)
    pp.create_poly_cost(net, 0, "ext_grid", 20, cp0_eur=100)
    pp.create_pwl_cost(net, 0, "gen", [[10, 40, 15], [40, 80, 50]])
    for bus, load_mw in ((city, 300), (port, 200), (works, 120), (spare, 999)):
        pp.create_load(net, bus, load_mw, load_mw / 10, scaling=0.9)
    pp.create_shunt(net, city, -20, 2, vn_kv=200, step=2, max_step=2)
    pp.create_ward(net, east, 10, 1, 3, 1)
    pp.create_motor(net, works, 9, 0.9, efficiency_percent=90)
    pp.create_switch(net, north, north2, "b")
    pp.create_switch(net, city, port, "b", closed=False)
    pp.create_line_from_parameters(net, north2, east, 80, 0.03, 0.25, 14, 0.6, "Twin", parallel=2, df=0.9)
    pp.create_line_from_parameters(net, city, port, 30, 0.06, 0.3, 12, 0.5, max_loading_percent=80)
    opened = pp.create_line_from_parameters(net, north, east, 70, 0.03, 0.25, 0, 0.6)
    pp.create_switch(net, east, opened, "l", closed=False)
    pp.create_impedance(net, port, city, 0.01, 0.2, 150)
    tap = {"tap_neutral": 0, "tap_pos": 3, "tap_step_percent": 1.5}
    for kind, side, more in (("Ratio", "lv", {"tap_step_degree": 20}), ("Ideal", "hv", {})):
        pp.create_transformer_from_parameters(
            net, north, port, 250, 400, 225, 0.3, 14, 90, 0.1, tap_side=side, tap_changer_type=kind, **tap, **more
        )
    for side, at_star in (("mv", True), ("hv", False)):
        figures = (380, 225, 115, 300, 200, 100, 12, 9, 11, 0.3, 0.2, 0.25, 80, 0.1)
        more = {"tap_side": side, "tap_at_star_point": at_star, "tap_changer_type": "Ratio", "tap_step_degree": 0}
        pp.create_transformer3w_from_parameters(net, east, city, works, *figures, shift_lv_degree=150, **tap, **more)
    pp.create_dcline(net, north, works, 40, 2, 0.5, 1.02, 1.0)
    return net


if __name__ == "__main__":
    pp.rundcpp(net := everything())
    document = json.loads(pp.to_json(net))
    document["_object"] = {name: one for name, one in document["_object"].items() if '"data":[]' not in str(one)}
    Path(__file__).with_name("everything.json").write_text(json.dumps(document) + "\n")
