"""The classes and functions of other packages that a model file may name."""

import importlib
import inspect
from typing import Any

# By public module. Their constructors only store, and their state is plain data.
_CLASSES = {
    "mne.decoding": """GeneralizingEstimator LinearModel SlidingEstimator
        UnsupervisedSpatialFilter Vectorizer""",
    "sklearn.compose": "TransformedTargetRegressor",
    "sklearn.covariance": "EmpiricalCovariance LedoitWolf OAS ShrunkCovariance",
    "sklearn.cross_decomposition": "CCA PLSRegression",
    "sklearn.decomposition": "FactorAnalysis FastICA PCA TruncatedSVD",
    "sklearn.discriminant_analysis": "LinearDiscriminantAnalysis",
    "sklearn.dummy": "DummyClassifier DummyRegressor",
    "sklearn.feature_selection": "SelectKBest SelectPercentile VarianceThreshold",
    "sklearn.frozen": "FrozenEstimator",
    "sklearn.linear_model": """ARDRegression BayesianRidge ElasticNet ElasticNetCV
        HuberRegressor Lars Lasso LassoCV LassoLars LassoLarsCV LinearRegression
        LogisticRegression LogisticRegressionCV MultiTaskElasticNet
        MultiTaskElasticNetCV MultiTaskLasso MultiTaskLassoCV Perceptron Ridge RidgeCV
        RidgeClassifier RidgeClassifierCV SGDClassifier SGDRegressor""",
    "sklearn.model_selection": """GridSearchCV RandomizedSearchCV GroupKFold
        GroupShuffleSplit KFold LeaveOneGroupOut LeaveOneOut LeavePGroupsOut LeavePOut
        PredefinedSplit RepeatedKFold RepeatedStratifiedKFold ShuffleSplit
        StratifiedGroupKFold StratifiedKFold StratifiedShuffleSplit TimeSeriesSplit""",
    "sklearn.multiclass": "OneVsOneClassifier OneVsRestClassifier",
    "sklearn.multioutput": "MultiOutputClassifier MultiOutputRegressor",
    "sklearn.pipeline": "FeatureUnion Pipeline",
    "sklearn.preprocessing": """FunctionTransformer LabelBinarizer LabelEncoder
        MaxAbsScaler MinMaxScaler Normalizer RobustScaler StandardScaler""",
    "sklearn.svm": "LinearSVC LinearSVR SVC SVR",
}
_FUNCTIONS = {
    "numpy": "absolute asarray exp expm1 log log10 log1p mean median sqrt square",
    "sklearn.feature_selection": "f_classif f_regression",
}


def _by_name(table: dict[str, str]) -> dict[str, str]:
    """Map short names, such as "sklearn.Ridge", to the module to import them from."""
    return {
        f"{module.partition('.')[0]}.{name}": module
        for module, names in table.items()
        for name in names.split()
    }


CLASSES = _by_name(_CLASSES)
FUNCTIONS = _by_name(_FUNCTIONS)


def look_up(name: str, table: dict[str, str]) -> Any:
    """Return what a short name stands for, or None if it is not in the table."""
    if name not in table:
        return None
    return getattr(importlib.import_module(table[name]), name.partition(".")[2], None)


def name_of(thing: Any, table: dict[str, str]) -> str | None:
    """Return the short name of a class or function, or None if it is not listed."""
    package = (getattr(thing, "__module__", None) or "numpy").partition(".")[0]
    name = f"{package}.{getattr(thing, '__name__', '')}"
    return name if look_up(name, table) is thing else None


def parameters(cls: type) -> dict[str, Any]:
    """Return the default of each named argument of a constructor."""
    return {
        name: parameter.default
        for name, parameter in inspect.signature(cls).parameters.items()
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    }
