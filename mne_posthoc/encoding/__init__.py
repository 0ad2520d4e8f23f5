"""Encoding models, back-to-back regression and fixation maps."""

from ._back_to_back import BackToBack
from ._design import design_matrix
from ._encoding import EncodingModel
from ._fixations import compare_fixation_maps, fixation_map
from ._group import GroupInfluence, group_influence

__all__ = [
    "BackToBack",
    "EncodingModel",
    "GroupInfluence",
    "compare_fixation_maps",
    "design_matrix",
    "fixation_map",
    "group_influence",
]
