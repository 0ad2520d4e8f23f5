"""What stands in for a user's code in a model that was read from a file."""

from typing import Any, NoReturn

from sklearn.base import BaseEstimator


class NotSaved(BaseEstimator):
    """Stands in for a parameter that a model file cannot hold, and raises on use.

    Parameters
    ----------
    name : str
        The name of the function or class.
    """

    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Raise, naming the cure."""
        raise RuntimeError(
            f"This model was fitted with {self.name}, which its file does not hold "
            "(model files hold no code). It predicts as before; to use that part "
            "again, put it back with set_params."
        )

    fit = predict = decision_function = split = get_n_splits = __call__
