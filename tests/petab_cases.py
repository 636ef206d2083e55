"""PEtab problems of our own, and an independent simulation of any problem by libRoadRunner."""

import numpy as np
import pandas as pd

_MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'
_STEP = """<reaction id="{0}_step" reversible="false">
<listOfReactants><speciesReference species="{1}"/></listOfReactants>
<listOfProducts><speciesReference species="{2}"/></listOfProducts>
<kineticLaw>{3}</kineticLaw></reaction>"""
_STEPS = "".join(
    _STEP.format(k, a, b, _MATH.format(f"<apply><times/><ci>cell</ci><ci>{k}</ci><ci>{a}</ci></apply>"))
    for k, a, b in (("kf", "A", "B"), ("kb", "B", "A"))
)
MODEL = f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model id="exchange">
<listOfCompartments><compartment id="cell" size="2"/></listOfCompartments>
<listOfSpecies><species id="A" compartment="cell" initialConcentration="1"/>
<species id="B" compartment="cell" initialConcentration="0.2"/></listOfSpecies>
<listOfParameters><parameter id="kf" value="0.5"/><parameter id="kb" value="0.1"/></listOfParameters>
<listOfReactions>{_STEPS}</listOfReactions></model></sbml>
"""
_YAML = {
    1: "format_version: 1\nparameter_file: parameters.tsv\nproblems:\n- sbml_files: [model.xml]\n"
    + "".join(f"  {kind}_files: [{kind}s.tsv]\n" for kind in ("condition", "observable", "measurement")),
    2: "format_version: 2.0.0\nmodel_files:\n  m: {location: model.xml, language: sbml}\n"
    + "".join(
        f"{k}_files: [{k}s.tsv]\n"
        for k in ("parameter", "condition", "experiment", "observable", "measurement")
    ),
}
TABLES = {
    "parameters": """parameterId | parameterScale | lowerBound | upperBound | nominalValue | estimate
        kb | log10 | 0.001 | 10 | 0.2 | 1
        sigma | lin | 0.001 | 10 | 0.05 | 1""",
    "conditions": "conditionId | kf \n slow | 0.3 \n fast | 0.9",
    "observables": "observableId | observableFormula | noiseFormula \n left | A | sigma",
    "measurements": """observableId | simulationConditionId | time | measurement
        left | fast | 2 | 0.33
        left | slow | 1 | 0.81
        left | fast | 0.5 | 0.62
        left | slow | 4 | 0.55
        left | slow | 1 | 0.76""",
}


def exchanged(time, kf, kb=0.2, A=1.0, B=0.2):
    """The closed form of A ⇌ B."""
    left = (settled := (A + B) * kb / (kf + kb)) + (A - settled) * np.exp(-(kf + kb) * np.asarray(time))
    return left, A + B - left


def problem(folder, version=1, yaml=None, model=MODEL, **tables):
    """Write a problem. Its tables have " | " between their cells."""
    folder.mkdir(exist_ok=True)
    for name, text in (TABLES | tables).items():
        lines = ("\t".join(map(str.strip, f" {line} ".split(" | "))) for line in text.splitlines())
        (folder / f"{name}.tsv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    (folder / "model.xml").write_text(model, encoding="utf-8")
    (folder / "exchange.yaml").write_text(yaml or _YAML[version], encoding="utf-8")
    return folder / "exchange.yaml"


def by_roadrunner(source):
    """Simulate each measurement of a `petab.v1.Problem` of ours, and return the values of its observable and noise."""
    import roadrunner

    nominal = source.parameter_df["nominalValue"].to_dict()
    simulated, noise = np.empty((2, len(source.measurement_df)))
    keys = [
        key
        for key in ("preequilibrationConditionId", "simulationConditionId")
        if key in source.measurement_df
    ]

    def values_in(condition):
        given = source.condition_df.loc[condition].dropna()
        return {name: nominal[x] if x in nominal else float(x) for name, x in given.items()}

    for (*earlier, own), rows in source.measurement_df.groupby(keys):
        model = source.sbml_model.getSBMLDocument().clone()
        for name, value in (nominal | values_in([*earlier, own][0])).items():
            model.getModel().getParameter(name).setValue(value)
        solver = roadrunner.RoadRunner(model.toSBML())
        solver.integrator.relative_tolerance, solver.integrator.absolute_tolerance = 1e-9, 1e-13
        solver.integrator.maximum_num_steps = 10**6
        species = {*solver.model.getFloatingSpeciesIds()}
        if earlier:
            solver.simulate(0, 1e6, 2)
            for name, value in values_in(own).items():
                solver[f"[{name}]" if name in species else name] = value
        now = solver.model.setTime(0) or 0.0
        for i, row in rows.sort_values("time").iterrows():
            if (time := min(row["time"], 1e6) * (1 + 1e-10)) > now:
                solver.simulate(now, now := time, 2)
            described = source.observable_df.loc[row["observableId"]]
            simulated[i], noise[i] = (
                np.prod([_value(part, solver, row) for part in str(described[key]).split(" * ")])
                for key in ("observableFormula", "noiseFormula")
            )
    return simulated, noise


def _value(text, solver, row):
    if text.startswith("noiseParameter1"):
        return float(row["noiseParameters"])
    number = pd.to_numeric(text, errors="coerce")
    return solver[text] if np.isnan(number) else number
