from ._models import read_model as read_model
from ._models import write_model as write_model
from ._recordings._channels import match_montage as match_montage
from ._results._write import write_study as write_study
from ._tables._targets import read_targets as read_targets
from ._trials._read import read_trials as read_trials
