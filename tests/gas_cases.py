"""Gas reactors solved by Cantera, for comparison. Shared with the benchmarks."""

import json

import cantera
import numpy as np
import pandas as pd

import hgkinetics


def feed_table(feed, **conditions):
    """`feed` is written as Cantera has it: 'H2:0.1,N2:0.9'."""
    shares = {f"{name}_0": float(share) for name, share in (part.split(":") for part in feed.split(","))}
    return pd.DataFrame(
        {"time (s)": conditions["time"], "T (K)": conditions["T"], "pressure (Pa)": conditions["P"]} | shares
    )


def with_cantera(gas, feed, T, P, times, species, kind="constant pressure", rtol=1e-11):
    """The mole fractions in an isothermal batch, as (times, species)."""
    gas.TPX = T, P, feed
    form = cantera.IdealGasConstPressureReactor if kind == "constant pressure" else cantera.IdealGasReactor
    network = cantera.ReactorNet([form(gas, energy="off", clone=False)])
    network.rtol, network.atol = rtol, 1e-13 * rtol
    places, found = [gas.species_index(name) for name in species], []
    for time in times:
        network.advance(time)
        found.append(gas.X[places])
    return np.array(found)


def reference_cases(folder):
    """Yield each case's name, our predictions and Cantera's."""
    for case in json.loads((folder / "reference.json").read_text())["cases"]:
        file = case["mechanism"].split()[0]
        source = {"kinetics": str(folder / file), "thermo": str(folder / "nh3.therm")}
        reactor = {"gas": "constant volume" if "VOLUME" in case["reactor"] else "constant pressure"}
        mechanism = {
            "import": source if file.endswith(".inp") else str(folder / file),
            "measured": {"species": list(case["outputs"])},
            "reactor": reactor | ({"kind": "cstr"} if "CSTR" in case["reactor"] else {}),
        }
        time = next(case[key] for key in ("times_s", "tau_s", "time_s") if key in case)
        table = feed_table(case["feed"], time=time, T=case["T_K"], P=case.get("P_Pa") or case["P0_Pa"])
        ours = hgkinetics.predict(table, "nominal", mechanism).filter(like="predicted").to_numpy()
        yield case["name"], ours, np.array(list(case["outputs"].values())).T
