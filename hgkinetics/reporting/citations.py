"""The works that a report may cite, and their numbering."""

from dataclasses import dataclass, field

PAPERS = {
    "as-pso": "F. Yang, C. Hu and X. Yan, Particle swarm optimization algorithm of self-adaptive parameter based on "
    "ant system and its application (2010, in Chinese).",
    "npso": "A paper in Chinese on particle swarm optimisation with a random inertia weight and re-initialised "
    "particles. The copy on which hgkinetics rests lacks its authors, title and journal.",
    "pso-aco": "A paper in Chinese on a stochastic search that joins particle swarm and ant colony optimisation. The "
    "copy on which hgkinetics rests lacks its authors, title and journal.",
    "ant-system": "L. Wang and Q. Wu, Tongji University, a paper in Chinese on the ant system for optimisation in "
    "continuous space. The copy on which hgkinetics rests lacks its journal and year.",
}
SWARM = (
    "J. Kennedy and R. Eberhart, Particle swarm optimization, Proceedings of the IEEE International Conference on "
    "Neural Networks (1995) 1942–1948."
)
EVOLUTION = (
    "R. Storn and K. Price, Differential evolution: a simple and efficient heuristic for global optimization over "
    "continuous spaces, Journal of Global Optimization 11 (1997) 341–359."
)
CMA_ES = (
    "N. Hansen and A. Ostermeier, Completely derandomized self-adaptation in evolution strategies, Evolutionary "
    "Computation 9 (2001) 159–195."
)
TRUST_REGION = (
    "M. A. Branch, T. F. Coleman and Y. Li, A subspace, interior, and conjugate gradient method for large-scale "
    "bound-constrained minimization problems, SIAM Journal on Scientific Computing 21 (1999) 1–23."
)
RODAS = (
    "E. Hairer and G. Wanner, Solving Ordinary Differential Equations II: Stiff and Differential-Algebraic Problems, "
    "2nd edition, Springer (1996)."
)
RODAS5P = (
    "G. Steinebach, Construction of Rosenbrock–Wanner method Rodas5P and numerical benchmarks within the Julia "
    "Differential Equations package, BIT Numerical Mathematics 63 (2023) 27."
)
VARIABLE_PROJECTION = (
    "G. H. Golub and V. Pereyra, The differentiation of pseudo-inverses and nonlinear least squares problems whose "
    "variables separate, SIAM Journal on Numerical Analysis 10 (1973) 413–432."
)
FEASIBILITY_RULES = (
    "K. Deb, An efficient constraint handling method for genetic algorithms, Computer Methods in Applied Mechanics "
    "and Engineering 186 (2000) 311–338."
)
HC3 = (
    "J. G. MacKinnon and H. White, Some heteroskedasticity-consistent covariance matrix estimators with improved "
    "finite sample properties, Journal of Econometrics 29 (1985) 305–325."
)
EMCEE = (
    "D. Foreman-Mackey, D. W. Hogg, D. Lang and J. Goodman, emcee: the MCMC hammer, Publications of the Astronomical "
    "Society of the Pacific 125 (2013) 306–312."
)
DE_MC = (
    "C. J. F. ter Braak, A Markov chain Monte Carlo version of the genetic algorithm Differential Evolution: easy "
    "Bayesian computing for real parameter spaces, Statistics and Computing 16 (2006) 239–249."
)
R_HAT = (
    "A. Gelman and D. B. Rubin, Inference from iterative simulation using multiple sequences, Statistical Science 7 "
    "(1992) 457–472."
)
AICC = (
    "C. M. Hurvich and C.-L. Tsai, Regression and time series model selection in small samples, Biometrika 76 (1989) "
    "297–307."
)
MOVER = (
    "G. Y. Zou and A. Donner, Construction of confidence limits about effect measures: a general approach, "
    "Statistics in Medicine 27 (2008) 1693–1702."
)

# What each estimator is called in a sentence, and where it is described.
ESTIMATORS = {
    "as-pso": (
        "particle swarm optimisation with an inertia chosen by an ant system (AS-PSO)",
        PAPERS["as-pso"],
    ),
    "spso": ("particle swarm optimisation with a falling inertia (SPSO)", SWARM, PAPERS["as-pso"]),
    "apso-vi": ("particle swarm optimisation with a steered mean speed (APSO-VI)", SWARM, PAPERS["as-pso"]),
    "dpatpso": (
        "particle swarm optimisation with a steered mean speed (an inferred DPATPSO)",
        PAPERS["as-pso"],
    ),
    "npso": ("particle swarm optimisation with re-initialised particles (NPSO)", SWARM, PAPERS["npso"]),
    "frpso": ("particle swarm optimisation with a random inertia (FRPSO)", SWARM, PAPERS["npso"]),
    "ldwpso": ("particle swarm optimisation with a falling inertia (LDWPSO)", SWARM, PAPERS["npso"]),
    "cpso": ("particle swarm optimisation with a constriction factor (CPSO)", SWARM, PAPERS["npso"]),
    "pso": ("particle swarm optimisation", SWARM),
    "pso-aco": ("a hybrid of particle swarm and ant colony optimisation", PAPERS["pso-aco"]),
    "ant-system": ("a continuous ant system, run along one axis at a time", PAPERS["ant-system"]),
    "de": ("differential evolution", EVOLUTION),
    "cma-es": ("covariance matrix adaptation (CMA-ES) with restarts", CMA_ES),
    "multistart": ("least squares from random starts", TRUST_REGION),
}


@dataclass(frozen=True)
class Bibliography:
    works: list[str] = field(default_factory=list)  # in the order of their first citation

    def cite(self, *works: str) -> str:
        """Record the works, and return their numbers as text to follow a word, such as ' [1, 3]'."""
        self.works.extend(work for work in dict.fromkeys(works) if work not in self.works)
        numbers = sorted({self.works.index(work) + 1 for work in works})
        return f" [{', '.join(map(str, numbers))}]" if works else ""
