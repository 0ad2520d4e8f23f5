import pytest
from sklearn.linear_model import Ridge, RidgeClassifier


@pytest.fixture
def group(planted):
    return [planted(n=36, seed=seed, n_channels=6)[0] for seed in range(3)]


@pytest.fixture
def ridge():
    return Ridge(100.0)


@pytest.fixture
def classifier():
    return RidgeClassifier(100.0)


@pytest.fixture
def run():
    """Evaluate quickly and quietly."""
    from mne_posthoc.evaluation import evaluate

    def run(participants, models, y=None, **options):
        options = {"cv": 3, "refit": False, "progress": False, **options}
        return evaluate(participants, models, y, **options)

    return run
