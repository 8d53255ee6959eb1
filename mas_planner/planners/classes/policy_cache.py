"""Trained weights on disk, under a fingerprint of the problem that they were trained for."""

import hashlib
import io
import os
import warnings
import zipfile
from pathlib import Path

import numpy as np

from mas_planner.errors import InputError, MissionError
from mas_planner.files.text import write_file
from mas_planner.planners.classes.mdp import SamplingMdp
from mas_planner.planners.classes.training import Trained, train

FORMAT = 2  # of the saved weights; a new one only means training again


def policy_folder() -> Path:
    cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(cache, "mas_planner", "policies")


def load_or_train(mdp: SamplingMdp, iterations: int, lspi: bool) -> Trained:
    digest = hashlib.sha256(repr((FORMAT, iterations, lspi)).encode())
    derived = "field", "base", "delta"  # all follow from the field's own arrays
    for part in (*mdp.field, *(v for name, v in mdp._asdict().items() if name not in derived)):
        digest.update(np.ascontiguousarray(part, np.float32).tobytes())
    file = policy_folder() / f"{digest.hexdigest()[:24]}.npz"
    try:
        with np.load(file, allow_pickle=False) as saved:
            if saved["weights"].shape in ((0,), mdp.untrained_weights().shape):
                weights = saved["weights"]
                return Trained(weights if weights.size else None, bool(saved["real"]))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        pass
    policy, data = train(mdp, iterations, lspi), io.BytesIO()
    np.savez(data, weights=[] if policy.weights is None else policy.weights, real=policy.real)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        write_file(file, data.getvalue())
    except (OSError, InputError, MissionError) as error:
        warnings.warn(
            f"the policy could not be saved, and will be trained again: {error}", stacklevel=1
        )
    return policy
