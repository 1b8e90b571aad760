"""The harness's classifiers as scikit-learn estimators."""

try:
    from harness_sklearn.estimators import LSSVC, ConsensusSVC, LinearSVC, NuSVC
except ModuleNotFoundError as error:
    if (error.name or "").partition(".")[0] != "sklearn":
        raise
    raise ImportError('this needs scikit-learn: pip install "gradient-harness[sklearn]"') from error

__all__ = ["LSSVC", "ConsensusSVC", "LinearSVC", "NuSVC"]
