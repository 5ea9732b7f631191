"""Speed, as ratios within one run. Run ``python -m benchmarks.NAME`` on an idle machine."""
