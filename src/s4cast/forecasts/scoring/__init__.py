"""How forecasts turned out: a model's hindcasts, and outlooks that were issued and have since been observed."""
