"""Answers for a population of units: whose they are, and the mean of their laws."""
