"""The base of every estimator that can be saved."""


class SaveMixin:
    """Marks an estimator whose state is plain data."""
