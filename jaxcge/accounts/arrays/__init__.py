"""Files of named arrays: GEMPACK's HAR and GAMS's GDX. A *header* is one array in such a file."""
