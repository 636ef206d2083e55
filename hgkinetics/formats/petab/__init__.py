"""PEtab problems: an SBML model with tables of conditions, observables, measurements and parameters."""
