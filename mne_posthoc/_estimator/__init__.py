"""What all estimators share: the way in, the base class and the declaration."""
