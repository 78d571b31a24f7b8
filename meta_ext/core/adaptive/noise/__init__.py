"""The stages for a noisy objective: a CMA-ES that averages, and resampling."""
