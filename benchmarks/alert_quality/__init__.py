"""Missed and false alerts, on synthetic sites that go through `trenchwatch replay` as a site file and a CSV."""
