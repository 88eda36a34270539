"""Load the library and call it, by the declarations in its header."""
