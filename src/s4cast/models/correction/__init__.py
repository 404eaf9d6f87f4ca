"""The correction of dynamical forecasts. `study.run` is its flow chart."""
