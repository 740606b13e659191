"""Whole car parks, and a visit to each from the street."""
