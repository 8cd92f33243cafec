"""The triggers that a contract sets on single instruments."""
