"""A gauge for any cell: the circuit that many types share, and the ways in which they differ.

`fitting` and `family` train it on several datasets. Given a datasheet, `estimator` makes an
ordinary gauge of it, whose modes come from `prior`, and whose OCV may come from `curve`.
"""
