"""The solver that chooses its own steps and scheme. Each lane (one orbit; see `blocks.block`) has its own time.

There are two schemes, each with its own state and a driver that reads as the outline of a step: `dormand_prince`, and
`collocation` for lanes that are stiff or have memory or delays. They share `run`, `step_control` and `stiffness`, and
`stepper` calls whichever has work. "HNW I" is Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I,
"HW II" is Hairer and Wanner's second volume, and "Brunner" his Collocation Methods for Volterra Integral and Related
Functional Differential Equations.
"""
