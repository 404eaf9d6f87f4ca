"""The S4CAST workflow, with MCA or CCA. `study.run` is its flow chart."""
