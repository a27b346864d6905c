"""Reading what users pass: points, frames, directions, payloads, predictions and preferences."""
