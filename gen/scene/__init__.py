"""A simulated radar scene, and what a receiver makes of it.

The regression shows that the Verilog equals its model. A scene shows that the receiver does its job.
`scene_plan` places targets, clutter and noise, and `echoes` turns them into the converter's samples.
`measure` passes those through the Verilog and through the float model, and sets figures such as clutter
cancellation beside what `theory` predicts. Start with `measure`.
"""
