"""Cases of the SBML Test Suite, which are not ours to distribute. Shared with the benchmarks."""

import numpy as np
import pandas as pd

import hgkinetics


def outcome(folder):
    """Return "passed", "wrong: ..." or "refused: ...", by the case's own tolerances."""
    import libsbml

    path = next(folder.glob("*.xml"))
    lines = next(folder.glob("*settings.txt")).read_text().splitlines()
    settings = {key: value.strip() for key, _, value in (line.partition(":") for line in lines)}
    expected = pd.read_csv(next(folder.glob("*results.csv")), skipinitialspace=True)
    try:
        table = hgkinetics.predict(pd.DataFrame({"time": expected.iloc[:, 0]}), "nominal", path)
    except hgkinetics.InputError as error:
        return f"refused: {error}"
    found = {name.split()[1]: table[name].to_numpy() for name in table if name.startswith("predicted ")}
    document = libsbml.readSBMLFromFile(str(path))
    model = document.getModel()

    def value(name):
        """What the model does not work out stays as the file gives it."""
        element = model.getElementBySId(name)
        if name in found:
            return found[name]
        getter = next(key for key in ("getSize", "getStoichiometry", "getValue") if hasattr(element, key))
        return getattr(element, getter)()

    amounts = settings["amount"].replace(",", " ").split()
    for name in expected.columns[1:]:
        ours = value(name.strip())
        species = model.getSpecies(name.strip())
        if species and model.getCompartment(species.getCompartment()).getSpatialDimensionsAsDouble() != 0:
            power = (name.strip() in amounts) - species.getHasOnlySubstanceUnits()
            ours = ours * value(species.getCompartment()) ** power if power else ours
        right = expected[name].to_numpy()
        off = ~np.isclose(ours, right, float(settings["relative"]), float(settings["absolute"]))
        if off.any():
            return f"wrong: {name} in {off.sum()} rows, first at time {expected.iloc[off.argmax(), 0]}"
    return "passed"
