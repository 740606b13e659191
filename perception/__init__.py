"""The estimators and the `Pipeline`: arrays in, dataclasses out."""
