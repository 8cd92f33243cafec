"""The checks: a folder for each thing that can fail, and a file for each check. `registry` lists them."""
