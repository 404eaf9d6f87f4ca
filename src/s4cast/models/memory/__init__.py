"""The self-memorization model. `study.run` is the flow chart."""
