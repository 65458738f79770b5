"""A study file, validated and run."""
