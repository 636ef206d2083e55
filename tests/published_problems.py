"""Published fits of other people's measurements. The data themselves are not distributed."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import hgkinetics
from hgkinetics.formats import parse_mechanism
from tests.support import ROOT, mechanism_text

FOLDER = Path(os.environ.get("HGKINETICS_PUBLISHED", ROOT.parent / "shared" / "published"))


@dataclass(frozen=True)
class Published:
    files: tuple[str, ...]
    mechanism: str  # empty if its file lies beside the data
    credit: str
    sse: float
    values: dict
    errors: dict = field(default_factory=dict)

    def fit(self, folder, seed):
        files = [folder / name for name in self.files]
        model = parse_mechanism(self.mechanism) if self.mechanism else files[0].with_suffix(".toml")
        return hgkinetics.fit(files, model, seed=seed)


def _pinene(rate):
    steps = ("pinene => dipentene", "pinene => alloocimene", "alloocimene => pyronene")
    steps += ("alloocimene => dimer", "dimer => alloocimene")
    return mechanism_text(
        *(f"{step}; {rate}" for step in steps),
        measured="pinene dipentene alloocimene pyronene dimer",
        initial="pinene = 100",
        units='time = "min", energy = "kJ/mol"',
    )


def _growth(order=1):
    reaction = f"A => P; orders = {{ A = {order} }}; k = {{ min = 1e-8, max = 1e2 }}"
    return mechanism_text(reaction, measured="P", initial="A = { min = 1, max = 1e5 }", units="")


_PINENE = "Measured by Fuguitt and Hawkins (1947); mechanism by Box, Hunter, MacGregor and Erjavec (1973)"
_MISRA = "Misra's adsorption data (NIST, 1978), kinetic in form only; values certified by NIST"
_NO_RATE = "k = { min = 1e-10, max = 1e-1 }"

PROBLEMS = {
    "α-pinene at 189.5 °C": Published(
        ("pinene_189C.csv",),
        _pinene("k = { min = 1e-8, max = 1e-1 }"),
        f"{_PINENE}; numbers as in the R package NRAIA; the COPS benchmark gives SSE 19.8721",
        19.87217,
        {"k1": 5.9258e-5, "k2": 2.9634e-5, "k3": 2.0473e-5, "k4": 27.447e-5, "k5": 3.9979e-5},
    ),
    "α-pinene at two temperatures": Published(
        ("pinene_189C.csv", "pinene_204C.csv"),
        _pinene("A = { min = 1e2, max = 1e20 }; E = { min = 50, max = 250 }"),
        f"{_PINENE}; no fit is published, so the comparison is with a separate SciPy fit",
        43.52819,
        {"E1": 162.39, "E2": 182.66, "E3": 95.6, "E4": 112.9, "E5": 141.0},
        {"E1": 1.63, "E2": 2.90, "E3": 27.0, "E4": 13.5, "E5": 33.4},
    ),
    "NO oxidation": Published(
        ("no_oxidation.csv",),
        mechanism_text(
            f"2 NO + O2 => 2 NO2; {_NO_RATE}",
            f"2 NO2 => 2 NO + O2; {_NO_RATE}",
            measured="NO2",
            initial="NO = 183.8\nO2 = 126.2",
            units="",
        ),
        "Usually credited to Bodenstein and Lindner; numbers as in the Floudas test problems, whose rate "
        "constants, in terms of extent, are four times these",
        88.12374,
        {"k1": 1.142607e-6, "k2": 6.96121e-5},
    ),
    "Bard's Arrhenius example": Published(
        ("bard_arrhenius.csv",),
        mechanism_text(
            "A => B; A = { min = 1e-2, max = 1e7 }; E = { min = 0, max = 1e4 }",
            measured="A",
            units='energy = "K"',
        ),
        "A textbook example from Bard, Nonlinear Parameter Estimation (1974); E is E/R in kelvin",
        0.03980605,
        {"A1": 813.87, "E1": 961.00},
        {"A1": 246.2, "E1": 68.53},
    ),
    "NIST BoxBOD": Published(
        ("nist_boxbod.csv",),
        _growth(),
        "From Box, Hunter and Hunter (1978); values certified by NIST",
        1168.0088766,
        {"A_0": 213.80940889, "k1": 0.54723748542},
        {"A_0": 12.354515176, "k1": 0.10455993237},
    ),
    "NIST Misra1a": Published(
        ("nist_misra1.csv",),
        _growth(),
        _MISRA,
        0.12455138894,
        {"A_0": 238.94212918, "k1": 5.5015643181e-4},
        {"A_0": 2.7070075241, "k1": 7.2668688436e-6},
    ),
    "NIST Misra1b": Published(
        ("nist_misra1.csv",),
        _growth(1.5),
        f"{_MISRA}; k1 is NIST's second parameter over the square root of A_0",
        0.075464681533,
        {"A_0": 337.99746163, "k1": 3.9039091287e-4 / 337.99746163**0.5},
        {"A_0": 3.1643950207},
    ),
    "Oxygen demand": Published(
        ("bod_marske.csv",),
        _growth(),
        "Measured by Marske (1967), as given by Bates and Watts",
        25.99027,
        {"A_0": 19.1426, "k1": 0.53109},
        {"A_0": 2.496, "k1": 0.2031},
    ),
}


def _general(name, credit, sse, **values):
    return Published(
        (f"general/{name}.csv",), "", f"{credit}; compared with the best of many SciPy starts", sse, values
    )


_FOCUS = "From the FOCUS work group (2006), through the R package mkin"
_PYOMO = "Generated, not measured, by the developers of Pyomo"
GENERAL = {
    "Trityl chloride: a fitted order": _general(
        "trityl",
        "From Fogler, Elements of Chemical Reaction Engineering",
        1.5591073e-8,
        k1=0.142672,
        n1_trityl=2.03664,
    ),
    "PMMA at five heating rates": _general(
        "pmma_ramps", "Measured by the UMET laboratory, for MaCFP", 0.18735284, E1=241.173, n1_PMMA=1.95171
    ),
    "PMMA with a logged temperature": _general(
        "pmma_logged", "Measured by NIST, for MaCFP", 0.030076971, A1=4.2193e9, E1=145.498
    ),
    "Laccase: Michaelis–Menten with a decaying enzyme": _general(
        "laccase", "Measured by Ngubane, through EnzymeML", 9272.374, kcat=1.50693, Km=340.398, k2=0.00162999
    ),
    "Methanol to hydrocarbons: free differential equations": _general(
        "methanol", "From the COPS benchmark", 0.0090222899, a=1.77518, b=2.16798, c=1.85756, d=1.80245
    ),
    "FOCUS E: a summed observable": _general(
        "focus_e",
        _FOCUS,
        33.652052,
        free_0=85.8645,
        k1=0.166828,
        k2=0.259097,
        k3=0.072991,
        k4=0.0215786,
        k5=0.0191891,
    ),
    "FOCUS D: a long table": _general(
        "focus_d_long", _FOCUS, 371.21343, parent_0=99.5985, k1=0.0479201, k2=0.0507776, k3=0.00526065
    ),
    "FOCUS L3: starting amounts as formulas": _general(
        "focus_l3", _FOCUS, 8.2790611, total=97.746, g=0.456644, k1=0.516219, k2=0.0137614
    ),
    "Pentane isomerisation: measured rates": _general(
        "pentane",
        "Measured by Carr (1960), through the R package NRAIA",
        3.2344823,
        ks=35.9202,
        Kh=0.0708433,
        Kp=0.03773,
        Ki=0.167135,
    ),
    "Puromycin: a parameter for each group": _general(
        "puromycin",
        "From Bates and Watts, through R",
        2240.8914,
        K=0.0579718,
        **{"Vm[treated]": 208.63, "Vm[untreated]": 166.604},
    ),
    "An enzyme's signal, with an offset for each curve": _general(
        "enzyme_signal",
        "Generated, not measured, by the developers of COPASI",
        12.501484,
        k2=26.34,
        k3=46.693,
    ),
    "A stirred tank": _general("cstr", _PYOMO, 1373232.9, k1=0.860669, k2=1.6272, k3=1.68058e-4),
    "A fed batch": _general(
        "fed_batch", "Generated, not measured, by the developers of KIPET", 0.73135754, k1=0.0946892
    ),
    "A semi-batch with an energy balance": _general(
        "semi_batch", _PYOMO, 260.40772, A1=29.57, E1=31.6985, A2=73.12, E2=39.5093
    ),
    "Oil shale with a dead time": _general(
        "oil_shale",
        "From Bates and Watts, through the R package NRAIA",
        2433.3021,
        E1=158.662,
        E2=142.866,
        E3=143.079,
        E4=150.002,
        t0=4.26136,
        slope=11.2998,
    ),
}
PROBLEMS |= GENERAL
MARSKE_PROFILES = {"A_0": (14.049, 38.456), "k1": (0.13140, 1.8082)}
