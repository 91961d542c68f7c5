"""The exact method of `pack`: an integer program for each small cluster.

The program is a *relaxation*. Every plan that the checker accepts is one of its solutions, and
ranks no worse there. So if it has no better solution, there is no better plan. A solution counts
as a plan only once the checker has accepted it.
"""
