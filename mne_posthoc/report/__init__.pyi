from ._cleaning import add_cleaning as add_cleaning
