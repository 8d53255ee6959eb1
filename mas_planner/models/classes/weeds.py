"""Bonneau's (2012) model of the seconds that a weed survey takes."""

import numpy as np

# The terms of his regression, in seconds.
PERIODS = (-6.61, -3.24)  # crop cover under 30%, and over
# By period, and then by cropping system.
SYSTEMS = ((0, 17.3, 8.13, 9.44, 9.19), (0, 17.3 - 20.34, 8.13 - 20.44, 9.44 - 18.77, 9.19 - 14.09))
CROPS = {
    "none": -5.17,
    "winter_barley": -1.69,
    "winter_wheat": 0.0,
    "winter_horse_bean": 1.7,
    "winter_rape": 6.07,
    "sorghum": 6.54,
    "spring_barley": 12.8,
    "corn": 12.89,
}
DENSITY_CLASSES = (
    "none",
    "under 1 plant/m²",
    *(f"{span} plants/m²" for span in ("1 to 3", "3 to 20", "20 to 50", "50 to 500")),
)
DENSITIES = np.array([0, 0.5, 2, 11.5, 35, 275])  # plants/m² in the middle of each class
PER_SPECIES, PER_PLANT = 20.19, 0.002736


def quadrat_seconds(period: int, system: int, crop: str, other_species: float) -> np.ndarray:
    """The seconds for each density class. The regression can go negative, hence a floor."""
    base = PERIODS[period] + SYSTEMS[period][system - 1] + CROPS[crop]
    species = other_species + np.where(DENSITIES > 0, 1, 0)
    return np.maximum(base + PER_SPECIES * species + PER_PLANT * DENSITIES, 1.0)


def walking_speed(period: int) -> float:
    return 1 / (2.37 + 0.49 * period)
