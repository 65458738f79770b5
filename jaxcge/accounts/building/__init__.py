"""From a published input-output table, or supply and use tables, to a SAM."""
