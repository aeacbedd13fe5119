"""What the promises rest on. docs/algorithm.md follows these files, one step after another.

Only this package gives verdicts and bounds. It holds no tuned number: what a planner may choose
comes in as an argument, and the promises hold for every choice.
"""
