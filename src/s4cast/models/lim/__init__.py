"""Linear inverse models. `study.run` is the flow chart."""
