"""Turn an emulator's ``latent`` argument into a fitted law."""

import copy
from collections.abc import Callable
from typing import Any

from emulate._checks import check_choice
from emulate._typing import Array
from emulate.trajectories.laws._base import BundledLaw, GaussianLaw, LatentLaw
from emulate.trajectories.laws._kde import KDELaw
from emulate.trajectories.laws._parametric import ParametricLaw

LAWS: dict[str, Callable[[], BundledLaw]] = {
    "gaussian": GaussianLaw,
    "parametric": ParametricLaw,
    "kde": KDELaw,
    "kde_vine": lambda: KDELaw(vine=True),
}


def check_latent(latent: Any) -> None:
    """Refuse anything but a known name or an object with ``fit`` and ``sample``."""
    if isinstance(latent, str):
        check_choice("latent", latent, ("auto", *LAWS))
    elif isinstance(latent, type) or not isinstance(latent, LatentLaw):
        raise TypeError(
            "latent must be a name, or an object with fit(scores) and "
            f"sample(n_samples, random_state); got {latent!r}."
        )


def fit_law(latent: Any, scores: Array) -> Any:
    """Return a fitted law; the user's own object is copied first."""
    if not scores.shape[1]:
        return GaussianLaw().fit(scores)
    if latent == "auto":
        latent = "kde_vine"
    law = LAWS[latent]() if isinstance(latent, str) else copy.deepcopy(latent)
    law.fit(scores)
    return law
