"""Designs that are kept only so that the models and runs of earlier releases keep working."""
