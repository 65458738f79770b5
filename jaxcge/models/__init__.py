"""The bundled models: calibration, equations and closures."""
