"""The penalty of a logistic regression: C up to scikit-learn 1.9, and then alpha."""

from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression


def penalty_setting(alpha: Any) -> dict[str, Any]:
    """Return the keyword that sets a penalty of 1 / C, or a search's list of them."""
    if "alpha" in LogisticRegression().get_params():
        return {"alpha": alpha}
    return {"C": (1 / np.asarray(alpha)).tolist()}


def read_penalty(model: Any) -> float:
    """Return a fitted model's 1 / C, whether it was given or searched."""
    if hasattr(model, "alpha_"):
        return float(np.ravel(model.alpha_)[0])
    inverse = getattr(model, "C_", getattr(model, "C", "deprecated"))
    return float(model.alpha if isinstance(inverse, str) else 1 / np.ravel(inverse)[0])
