from ._band_power import simulate_band_power as simulate_band_power
from ._example import load_example_recording as load_example_recording
from ._factors import simulate_factors as simulate_factors
from ._n400 import simulate_n400 as simulate_n400
from ._n400 import simulate_n400_raw as simulate_n400_raw
from ._n400 import simulate_n400_study as simulate_n400_study
