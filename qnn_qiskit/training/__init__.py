"""How a network is trained. Nothing here reads a folder or draws a figure.

Each module imports only those before it:

1. `options`, `coordinates`, `method`, `state` and `shift_groups` are plain descriptions.
2. `plan` counts the points, shots and seconds of a method whose every choice is filled in.
3. `gradients` and then `optimisers` follow a plan. Each file in them is one choice.
4. `settings` checks the options against those choices, and `planning` makes a plan from them.
5. `checks` refuses what cannot be trained, `loop` takes the steps, and `advice` suggests changes.
"""
