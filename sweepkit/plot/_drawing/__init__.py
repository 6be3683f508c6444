"""What every figure is made of, alike on screen and in print: frames, axes, marks, colours and legends."""
