"""The answers of `bias`, `explain` and `inspect`: as Python objects, words and figures."""
