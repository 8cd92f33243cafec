"""The font for Japanese text in pictures and reports."""

from importlib.metadata import distribution

# Found without importing its package, which would change matplotlib's settings for everyone.
JAPANESE_FONT = str(distribution("matplotlib-fontja").locate_file("matplotlib_fontja/fonts/ipaexg.ttf"))
