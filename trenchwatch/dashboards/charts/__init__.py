"""What each chart shows, as plain data. The page draws it with plotly, and the report on its own paper."""
