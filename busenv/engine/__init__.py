"""The one engine: Numba kernels over arrays with a leading batch axis.

`layout` names the state, `dynamics` is the model's rules, `kernel` is the compiled entry point,
and `simulation.Simulation` is the Python object that every environment wraps. Code outside the
engine reads, copies and redraws the state through `state` alone.

The rules are compiled twice. `loop_or_trips` lists the few steps in which a loop and a timetable
differ, and the packages `loop` and `trips` hold the two versions of each.
"""
