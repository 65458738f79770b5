"""A data base of the world in the layout of GTAP version 7: from GTAP's files, or from a world input-output table."""
