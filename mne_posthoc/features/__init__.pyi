from ._band_power import BandPower as BandPower
from ._vectorizer import EpochsVectorizer as EpochsVectorizer
