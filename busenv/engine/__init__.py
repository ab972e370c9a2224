"""The one engine: Numba kernels over arrays with a leading batch axis.

`layout` names the state, `dynamics` is the model's rules, `kernel` is the compiled entry point,
and `simulation.Simulation` is the Python object that every environment wraps.

The rules are compiled twice. `service` lists the few steps in which a loop and a timetable differ,
and the packages `loop` and `trips` hold the two versions of each.
"""
