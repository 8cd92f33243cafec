"""The struts, and digging ahead of them."""
