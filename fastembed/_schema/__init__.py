"""The declared state of fitted models, and its migrations between format versions."""
