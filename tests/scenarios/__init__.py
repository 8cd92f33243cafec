"""Whole stories of a site, judged by what its people are told. Every site and reading is synthetic.

Each test draws its numbers from two seeds. Set TRENCHWATCH_SEEDS to a larger count to try more.
"""
