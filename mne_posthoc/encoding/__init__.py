"""Encoding models and back-to-back regression."""
