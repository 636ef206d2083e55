"""The warnings that travel with a fit's values, into predictions, suggestions and exports."""

from collections.abc import Mapping

from hgkinetics.errors import listing
from hgkinetics.runs.result import FitResult
from hgkinetics.uncertainty import estimates as verdicts


def cautions(run: FitResult) -> list[str]:
    whole = []
    if run.data.synthetic:
        whole.append("These values were fitted to synthetic data, not to measurements.")
    if run.interrupted:
        whole.append("The fit was interrupted.")
    whole += run.cautions.values()
    return whole + status_cautions({name: estimate.status for name, estimate in run.parameters.items()})


def status_cautions(statuses: Mapping[str, str]) -> list[str]:
    def having(*wanted: str) -> str:
        return listing(name for name, status in statuses.items() if status in wanted)

    possible = {
        "The fit did not reach a minimum.": having(verdicts.NOT_CONVERGED),
        "Set by a bound and not by the data: {}.": having(verdicts.AT_BOUND),
        "Different in another fit that is as good: {}.": having(verdicts.AMBIGUOUS),
        "Placeholders, which the data did not determine: {}.": having(
            verdicts.NO_EFFECT, verdicts.INSEPARABLE
        ),
    }
    return [text.format(names) for text, names in possible.items() if names]
