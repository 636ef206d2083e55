"""The built-in methods by name."""

from collections.abc import Mapping
from types import MappingProxyType

from estimators.ant_system import ANT_SYSTEM
from estimators.as_pso import AS_PSO
from estimators.cma_es import CMA_ES
from estimators.de import DE
from estimators.inertia import APSO_VI, CPSO, DPATPSO, FRPSO, LDWPSO, PSO, SPSO
from estimators.method import Method
from estimators.multistart import MULTISTART
from estimators.npso import NPSO
from estimators.pso_aco import PSO_ACO

METHODS: Mapping[str, Method] = MappingProxyType(
    {
        "as-pso": AS_PSO,
        "pso": PSO,
        "spso": SPSO,
        "ldwpso": LDWPSO,
        "cpso": CPSO,
        "frpso": FRPSO,
        "npso": NPSO,
        "dpatpso": DPATPSO,
        "apso-vi": APSO_VI,
        "pso-aco": PSO_ACO,
        "ant-system": ANT_SYSTEM,
        "de": DE,
        "cma-es": CMA_ES,
        "multistart": MULTISTART,
    }
)
