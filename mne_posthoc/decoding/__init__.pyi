from ._beamformer import Beamformer as Beamformer
from ._classifier import PostHocClassifier as PostHocClassifier
from ._latent_gp import LatentGPClassifier as LatentGPClassifier
from ._pipeline_patterns import get_filter as get_filter
from ._pipeline_patterns import get_pattern as get_pattern
from ._regressor import PostHocRegressor as PostHocRegressor
from ._sliding import SlidingDiscriminator as SlidingDiscriminator
from ._window import WindowDiscriminator as WindowDiscriminator
