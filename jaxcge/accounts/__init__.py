"""Social accounting matrices and input-output tables: read, check, balance, aggregate."""
