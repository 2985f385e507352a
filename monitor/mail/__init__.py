"""View models, charts, rendering and delivery."""
