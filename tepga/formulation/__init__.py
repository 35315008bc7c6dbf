"""The equations of planning, each written once, as rows of a program for the exact methods and the evaluators."""
