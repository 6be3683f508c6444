"""Models whose attractors are known in closed form or from the literature."""

import sweepkit as sk


def model(equations, initial, populations=None, forcing_period=None, **parameters):
    start = dict(zip(equations, initial, strict=True))
    return sk.Model(equations, parameters, start, populations=populations, forcing_period=forcing_period)


def judge(equations, initial, populations=None, settings=None, **parameters):
    return sk.classify(model(equations, initial, populations, **parameters), **(settings or {}))


ROSENZWEIG = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "y*(x/(1 + x) - d)"}  # Hopf at K = (1 + d)/(1 - d)
HASTINGS = {
    "x": "x*(1 - x) - 5*x*y/(1 + 3*x)",
    "y": "5*x*y/(1 + 3*x) - 0.1*y*z/(1 + 2*y) - 0.4*y",
    "z": "0.1*y*z/(1 + 2*y) - 0.01*z",
}
HASTINGS_START = [0.76, 0.16, 9.9]
MAY_LEONARD = {"x": "x*(1 - x - a*y - b*z)", "y": "y*(1 - b*x - y - a*z)", "z": "z*(1 - a*x - b*y - z)"}
ROESSLER = {"x": "-y - z", "y": "x + a*y", "z": "b + z*(x - c)"}
LORENZ = {"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8/3*z"}
SEIR = {
    "S": "mu*(1 - S) - b0*(1 + b1*cos(2*pi*t))*S*I",
    "E": "b0*(1 + b1*cos(2*pi*t))*S*I - (mu + 45.625)*E",
    "I": "45.625*E - (mu + 73)*I",
}


def hopf(cubic="-1"):
    """r' = r (m + cubic r^2), turning at 1."""
    radial = f"(m + ({cubic})*(x^2 + y^2))"
    return {"x": f"{radial}*x - y", "y": f"{radial}*y + x"}


def plankton(uptake, grazing):
    """Nutrient, algae that die at m and grazers that die at d, with their total conserved."""
    return {
        "N": f"m*P + d*Z + 0.3*{grazing} - {uptake}",
        "P": f"{uptake} - m*P - {grazing}",
        "Z": f"0.7*{grazing} - d*Z",
    }
