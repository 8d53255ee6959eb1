"""One module for each format that is read. `registry` lists them."""
