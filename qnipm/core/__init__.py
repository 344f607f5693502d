"""What every layer uses: checked arrays, the model, the clock and the limits."""
