"""`sweepkit classify`."""

from sweepkit._cli import arguments
from sweepkit._verdict.settings import DEFAULT_TOLERANCE


def classify(
    model: arguments.ModelName,
    assignments: arguments.Assignments = None,
    preset: arguments.Preset = None,
    tolerance: arguments.Tolerance = DEFAULT_TOLERANCE,
    effort: arguments.Effort = 1.0,
    extinction_threshold: arguments.ExtinctionThreshold = None,
    spectrum: arguments.Spectrum = False,
    as_json: arguments.AsJson = False,
) -> None:
    """Say where one run ends up.

    \b
    Examples:
      sweepkit classify food_chain w1=5
      sweepkit classify food_chain w1=3.7 w9=12 z=0.001 --json
      sweepkit classify leslie_gower --preset chaotic --spectrum
    """
    import sweepkit as sk

    loaded = arguments.load(model, preset)
    verdict = sk.classify(
        loaded,
        *arguments.fixed(loaded, assignments),
        tolerance=tolerance,
        effort=effort,
        extinction_threshold=extinction_threshold,
        spectrum=spectrum,
    )
    if as_json:
        arguments.print_json(verdict.to_dict())
    else:
        print(verdict)
