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
FEW_SITES = 10  # for a model to be learnt from. Set where the mean's interval begins to hold.
# The rest are set by judgement.
FAR_SHARE = 1 / 3  # of a region, that may be far from every reading
FAR_VARIANCE = 0.9  # a voxel that keeps more of a given model's variance is far from every reading
MAPPED_SHARE = 0.9  # of a zone, where the map has no boundary
JUDGED_VOXELS = 5000  # that are sampled for the far share: precision against time
MAX_NAMED = 6  # zones in one warning


def warnings_on_totals(
    posterior: Posterior,
    survey: Survey | None,
    voxels: np.ndarray,
    zones: dict[str, np.ndarray],
    interval: list[float],
) -> list[str]:
    """Warnings on the `voxels`, whose mean has this `interval`, and on `zones` of them by name."""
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
    if names := [name for name, zone in zones.items() if _far_share(posterior, zone) > FAR_SHARE]:
        notes.append(
            f"warning: much of {_listed(names)} is far from any reading, so the totals there are "
            "largely a guess"
        )
    low, high = interval
    return notes + (_warnings_on_offsets(survey, (high - low) / 2) if survey else [])


def _far_share(posterior: Posterior, voxels: np.ndarray) -> float:
    voxels = voxels[:: 1 + len(voxels) // JUDGED_VOXELS]
    far = unchecked(posterior, voxels)
    if not posterior.is_learnt:
        far |= posterior.map.variance[voxels] > FAR_VARIANCE * posterior.prior.sill
    return float(np.average(far, weights=posterior.voxels.sizes[voxels]))


def _warnings_on_offsets(survey: Survey, margin: float) -> list[str]:
    """Warn if trusting one instrument, not their average, would move the mean beyond `margin`."""
    if any(known.offset is not None for known in survey.known.values()):
        return []
    offsets = [instrument.offset for instrument in survey.learnt.instruments.values()]
    if len(offsets) < 2 or np.abs(offsets).max() <= margin:
        return []
    return [
        f"warning: the instruments read up to {np.ptp(offsets):.2g} apart, and only their "
        "differences are known. The totals take their average as right, and the intervals do not "
        "allow for that; give the `offset` of one that was calibrated"
    ]


def warnings_on_zones(area: Area, zones: dict[str, Any], held: dict[str, np.ndarray]) -> list[str]:
    """Warnings on polygons that the map does not fill. `held` has the voxels of those with any."""
    notes = []
    if names := [name for name in zones if name not in held]:
        notes.append(
            f"warning: no cell's centre is in {_listed(names)}, so there are no totals for that; "
            "it is off the map, or smaller than a cell"
        )
    mapped = {name: len(np.unique(area.voxels.cell[voxels])) for name, voxels in held.items()}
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
    more = f" and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
    return f"{'zones' if len(names) > 1 else 'zone'} {', '.join(names[:MAX_NAMED])}{more}"
