"""What was chosen for a blend, in plain words."""

import numpy as np

from mas_planner.models.geostatistics.blend import Blend
from mas_planner.models.geostatistics.terrain import LAND, SHORE

TEXTURES = {
    "matern12": "rough",
    "matern32": "fairly smooth",
    "matern52": "smooth",
    "squared_exponential": "very smooth",
}


def describe_blend(blend: Blend, covariates: list[str]) -> list[str]:
    """Sentences. `covariates` are the names to call them by."""
    variant, terrain, given = blend.lead.variant, blend.terrain, blend.trials.given
    p, used = variant.parameters, {part for m in blend.members for part in m.variant.parts}
    said = [f"The field is {TEXTURES[p.kernel]}{' in its logs' * p.log} ({p.kind}, {p.kernel})."]
    if len(blend.members) > 1:
        shares = (
            f"{weight:.0%} {m.variant.parameters.kernel}"
            + " of the logs" * m.variant.parameters.log
            + " alone"
            * (len(m.variant.parts) + m.variant.has_grain < len(variant.parts) + variant.has_grain)
            for weight, m in zip(blend.weights, blend.members, strict=True)
        )
        said.append(f"The map blends models by how well each predicts: {', '.join(shares)}.")
    along, across = p.length_scale
    if max(along, across) > 1.2 * min(along, across):
        angle = round(p.angle + 90 * (across > along)) % 180
        ratio = max(along / across, across / along)
        said.append(
            f"It has a grain: features are {ratio:.2g} times longer along {angle}° "
            "(anticlockwise from east) than across."
        )
    elif given.length_scale is None:
        said.append("It has no clear grain.")
    names = dict(
        zip(terrain.covariates, (f"The covariate {name}" for name in covariates), strict=True)
    )
    if not given.is_whole and terrain.has(SHORE):
        names[SHORE] = "Distance to the shore"
    said += [
        f"{name} {'is used' if part in used else 'did not help, and is left out'}."
        for part, name in names.items()
    ]
    if p.time_scale < np.inf:
        lasting = f", and {variant.lasting:.0%} of its pattern lasts" * bool(variant.lasting)
        said.append(
            f"It changes, so old readings count for less: the time scale is "
            f"{p.time_scale / 3600:.3g} h{lasting}. The map is of the last reading's time."
        )
    elif np.ptp(blend.trials.sites.times):
        said.append("It shows no clear change with time, so all readings count alike.")
    if LAND in used:
        said.append("Distances go round land.")
    if (contrast := blend.contrast()) > 1.5:
        said.append(
            f"Roughness varies, so the error bars are up to {contrast:.2g} times wider in some "
            "parts than in others."
        )
    if censored := np.count_nonzero(blend.trials.sites.censored):
        said.append(
            f"At {censored} sites beyond an instrument's limit, the value is estimated from the "
            "neighbours and the limit."
        )
    if blend.never_negative and (blend.map[0] == 0).any():
        said.append("No reading is negative, so the map is not either.")
    return said
