"""Judges a trace that lacks its conditions against the strings that were swept beside it.

`readings` reduces a trace to a few numbers, and `ratios` knows how two healthy strings' numbers
differ. `neighbours` chooses whom to compare with, `consensus` combines their predictions, and
`reference` makes a healthy curve of that. `diagnosing` passes it through the usual features and
classifier, and `doubts` withholds the verdicts that neighbours cannot support.
"""
