"""Warnings, where the readings cannot support a total."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.models.gp.draws import unchecked
from mas_planner.models.gp.learning.description import origins
from mas_planner.models.gp.learning.survey import Survey
from mas_planner.models.gp.posterior import UNREAD_SHARE, Posterior

# Each of these trades a warning that was not needed against a wrong figure that had none.
FEW_SITES = 10  # for a model to be learnt from
FAR_SHARE = 1 / 3  # of a region, that may be far from every reading
UNTOLD = 0.9  # of a given model's variance: a voxel that keeps more is far from every reading
MAPPED_SHARE = 0.9  # of a zone, where the map has no boundary
JUDGED_VOXELS, MOST_NAMED = 5000, 6


def warnings_on_totals(
    posterior: Posterior,
    survey: Survey | None,
    voxels: np.ndarray,
    zones: dict[str, np.ndarray],
    mean: list[float],
) -> list[str]:
    """Of the `voxels`, whose `mean` has this interval, and of `zones` of them by name."""
    sites, given = len(posterior.xy), survey is not None and survey.settings.given.is_whole
    if not sites:
        return ["warning: there are no readings, so the totals are only the model's assumptions"]
    if survey and origins(survey)["default"] and not given:
        return [
            "warning: the totals rest on default parameters, as too few readings differ; do not "
            "quote them or their intervals"
        ]
    notes, sizes = [], posterior.voxels.sizes[voxels]
    if sites < FEW_SITES and not given:
        notes.append(
            f"warning: the totals rest on readings at only {sites} places, so their intervals may "
            "be too narrow"
        )
    if (far := _far_share(posterior, voxels)) > FAR_SHARE:
        notes.append(
            f"warning: {far:.0%} of the map is far from any reading, so its totals are largely a "
            "guess; give the part that was surveyed as the boundary, or as a zone"
        )
    elif np.average(posterior.unread(reach=0)[voxels], weights=sizes) > UNREAD_SHARE:
        notes.append("warning: the totals include depths that were not read, which are a guess")
    if names := [name for name, own in zones.items() if _far_share(posterior, own) > FAR_SHARE]:
        notes.append(
            f"warning: much of {_listed(names)} is far from any reading, so the totals there are "
            "largely a guess"
        )
    return notes + (_on_the_level(survey, (mean[1] - mean[0]) / 2) if survey else [])


def _far_share(posterior: Posterior, voxels: np.ndarray) -> float:
    voxels = voxels[:: 1 + len(voxels) // JUDGED_VOXELS]
    far = unchecked(posterior, voxels)
    if not posterior.is_learnt:
        far |= posterior.map.variance[voxels] > UNTOLD * posterior.prior.sill
    return float(np.average(far, weights=posterior.voxels.sizes[voxels]))


def _on_the_level(survey: Survey, margin: float) -> list[str]:
    """If trusting one instrument, not their average, would take the mean out of its interval."""
    if any(each.offset is not None for each in survey.known.values()):
        return []
    offsets = [each.offset for each in survey.learnt.instruments.values()]
    if len(offsets) < 2 or np.abs(offsets).max() <= margin:
        return []
    return [
        f"warning: the instruments read up to {np.ptp(offsets):.2g} apart, and only their "
        "differences are known. The totals take their average as right, and the intervals do not "
        "allow for that; give the `offset` of one that was calibrated"
    ]


def warnings_on_zones(area: Area, zones: dict[str, Any], held: dict[str, np.ndarray]) -> list[str]:
    """Of polygons that the map does not fill. `held` are the voxels of those that have any."""
    notes = []
    if names := [name for name in zones if name not in held]:
        notes.append(
            f"warning: no cell's centre is in {_listed(names)}, so there are no totals for that; "
            "it is off the map, or smaller than a cell"
        )
    mapped = {name: len(np.unique(area.voxels.cell[own])) for name, own in held.items()}
    names = [
        name
        for name, cells in mapped.items()
        if (cells + np.sqrt(cells)) * area.cell.prod() < MAPPED_SHARE * zones[name].area
    ]
    if names and not area.bounded:  # or else the rest is land
        notes.append(
            f"warning: the map covers only part of {_listed(names)}, and the totals are of that "
            "part; give a boundary to map the rest"
        )
    return notes


def _listed(zones: Iterable[str]) -> str:
    names = [f"'{name}'" for name in zones]
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return f"{'zones' if names[1:] else 'zone'} {', '.join(names[:MOST_NAMED])}{more}"
